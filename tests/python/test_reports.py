"""The numbers of a report have the right units, and its tables and labels have room."""

import json
from pathlib import Path

import numpy as np
import pytest
from conftest import cli, flags, rows
from reports import column, labels, numbers, plotted, tables
from robots import write

PROMISE, MEDIAN = "#009E73", "#0072B2"
SMALL = {
    "trials": 2,
    "datasets": 1,
    "duration": 4,
    "settle": 2,
    "methods": "robust",
    "controller.reference_amplitude": 0.2,
}


def gantry(rail="rail", second="hinge"):
    """A carriage on a rail, with an arm that swings or slides."""
    return write(
        "gantry.xml",
        f"""<mujoco><default><geom contype="0" mass="1"/></default><worldbody>
      <body><joint name="{rail}" type="slide" axis="1 0 0" damping="2"/><geom size=".08"/>
        <body><joint name="arm" type="{second}" axis="0 1 0" damping=".1" armature=".05"/>
          <geom size=".02" pos="0 0 -.3"/><site name="tip" pos="0 0 -.3"/></body></body></worldbody>
      <actuator><motor joint="{rail}" ctrlrange="-100 100"/>
        <motor joint="arm" ctrlrange="-20 20"/></actuator></mujoco>""",
    )


def report(command, model, keys):
    return cli(command, model, *flags(SMALL | keys), "--out", command).stdout


def near(values, scale=1):
    return pytest.approx([scale * float(value) for value in values], rel=0.02)


def test_a_sweep_at_the_tool_is_in_millimetres_and_plots_the_promise():
    keys = {"controller.tool": "tip", "sweep.controller.tool_tolerance": "0.002,0.01"}
    text = report("sweep", gantry(), keys)
    assert "median error (mm)" in text and "rad" not in text
    points = rows("sweep/sweep.csv")
    assert [point["controller.tool_tolerance"] for point in points] == ["0.002", "0.01"]
    assert numbers("sweep", "controller.tool_tolerance (mm)") == [2, 10]
    errors = near([point["median_tool_error"] for point in points], 1e3)
    promises = near([point["tool_promised"] for point in points], 1e3)
    assert numbers("sweep", "median error (mm)") == errors
    assert numbers("sweep", "promise (mm)") == promises
    assert plotted("sweep", "promise", MEDIAN) == errors
    assert plotted("sweep", "promise", PROMISE) == promises
    assert "error (mm)" in labels("sweep", "promise") and "error (mm)" in labels("sweep", "pareto")
    assert "mm" in labels("sweep", "curves")
    ticks = [label for label in labels("sweep", "pareto") if label]
    assert len(set(ticks)) == len(ticks)

    done = cli("replay", "sweep", "--point", 0, "--trial", 0, "--out", "log.csv")
    assert " mm, exactly as in the study" in done.stderr
    log = np.genfromtxt("log.csv", delimiter=",", names=True)
    offsets = [log[f"tool_{axis}"] - log[f"tool_reference_{axis}"] for axis in "xyz"]
    assert log["tool_reference_error"] == pytest.approx(np.linalg.norm(offsets, axis=0))
    turned = np.abs(log["armposition"] - log["armreference"])
    assert log["tool_angle_error"] == pytest.approx(turned, abs=1e-7)
    assert log["tool_angle_promise"] == pytest.approx(log["armpromise"], rel=0.01)


def test_points_that_are_judged_differently_each_have_their_unit():
    keys = {"controller.tool": "tip", "sweep.controller.tool_tolerance": "none,0.01"}
    report("sweep", gantry(second="slide"), keys)
    assert [cell.split()[1] for cell in column("sweep", "promise")] == ["m", "mm"]
    first, second = rows("sweep/sweep.csv")
    assert "error (SI units)" in labels("sweep", "promise")
    assert plotted("sweep", "promise", PROMISE) == near(
        [first["promised"], second["tool_promised"]]
    )


def test_a_sweep_of_slides_has_no_radians_and_its_wide_table_goes_on_below():
    axes = {
        "controller.tolerance": "0.01,0.02",
        "controller.reference_frequency": 0.5,
        "controller.position_noise": 0,
        "controller.force_rate_limit": 1000,
        "plant.friction": 1,
    }
    text = report("sweep", gantry(second="slide"), {f"sweep.{k}": v for k, v in axes.items()})
    assert "rad" not in text + Path("sweep/report.html").read_text().partition("<h2>Settings")[0]
    first, second = tables("sweep")[:2]
    assert first[0]["plant.friction (N)"] == "1"
    assert first[0]["controller.force_rate_limit (N/s)"] == "1000"
    assert {"point", "method", "stops"} <= second[0].keys() and "stops" not in first[0]
    points = rows("sweep/sweep.csv")
    assert plotted("sweep", "promise", PROMISE) == near(point["promised"] for point in points)
    assert numbers("sweep", "peak input (N)") == near(point["peak_input"] for point in points)


def test_slides_and_hinges_keep_their_own_units_and_a_long_name_is_shortened():
    name = "größte_Schiene_" * 6 + "Ende"
    model = gantry(rail=name)
    plant = {"plant.delay": 0.004, "plant.mass_scale": 1.3}
    assert "rad or m, and the promise held" in report("run", model, plant)
    assert {"|error| (m)", "|error| (rad)", "|input| (N)", "|input| (N m)"} <= set(
        labels("run", "joints")
    )
    shortened = [label for label in labels("run", "joints") if label and "…" in label]
    assert shortened and all(label.endswith("_Ende") and len(label) < 70 for label in shortened)
    assert column("run", "joint") == [name, "arm"]
    assert numbers("run", "delay (ms)") == pytest.approx([4, 4], abs=0.5)
    assert column("run", "backlash allowed for") == ["0 m", "0 rad"]

    fit = {"plant.delay": 0.004, "controller.fit": Path("run/fits/dataset-0.json").resolve()}
    report("forecast", model, fit)
    joints = json.loads(Path("forecast/summary.json").read_text())["joints"]
    cells = [cell.split(" ", 1) for cell in column("forecast", "peak force")]
    values, units = zip(*cells, strict=True)
    assert units == ("N", "N m")
    assert list(map(float, values)) == near(joints[j]["peak_force"] for j in (name, "arm"))

    cli("replay", "run", "--trial", 0, "--excitation", "--out", "log.csv")
    cli("fit", "--log", "log.csv", "--model", model, "--out", "fit.json")
    assert [cell.split(" ", 1)[1] for cell in column("fit-report", "fit error")] == ["N", "N m"]
    assert {"force (N)", "force (N m)"} <= set(labels("fit-report", "forces"))
