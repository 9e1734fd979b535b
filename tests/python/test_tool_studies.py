"""Paths for the tool, the clearance, and what studies and forecasts say of both."""

import json
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from conftest import SOURCE, cli, flags, rows
from reports import labels

SMALL = {"trials": 2, "datasets": 1}
PATH = np.loadtxt(surestep.MODELS.parent / "scenarios/shelf.csv", delimiter=",", skiprows=1)
HEADER = "time,x,y,z,qw,qx,qy,qz"


def study(keys=None, command="run", code=0, scenario="shelf", out="out"):
    done = cli(command, scenario, *flags(SMALL | (keys or {})), "--out", out, code=code)
    summary = json.loads(Path(out, "summary.json").read_text())
    figures = summary["methods"]["robust"] if command == "run" else summary
    return done.stdout, figures, summary["outcome"]["reasons"]


def path_file(table, header=HEADER):
    np.savetxt("path.csv", table, delimiter=",", header=header, comments="")
    return {"controller.reference_file": "path.csv"}


@pytest.mark.parametrize("command", ["run", "forecast"])
def test_the_shelf_is_cleared_and_a_looser_tolerance_is_refused(command):
    text, figures, _ = study(command=command)
    assert figures["tool_promised"] <= 0.003 and 0.002 <= figures["clearance"] < 0.008
    assert (figures["clearance_arm"], figures["clearance_other"]) == ("hand", "shelf")
    assert figures["clearance_at"] == pytest.approx(4.5, abs=0.3)
    assert "at the tool" in text and "kinematic_error" in text and "saturated" not in text
    assert ("distance (mm)" if command == "run" else "radius (mm)") in labels("out", "tool")
    loose = {"controller.tool_tolerance": 0.02, "controller.kinematic_error": 0.006}
    text, _, reasons = study(loose, command, 3, out="loose")
    assert reasons == ["clearance"] and '"hand" and "shelf"' in text


def test_the_excitation_keeps_off_the_shelf_or_the_first_line_says_so():
    assert "excitation" not in study({"trials": 4, "datasets": 4})[0]
    keys = {"controller.excite_shift": 0, "controller.excite_amplitude": 0.3, "require.promised": 0}
    assert "an excitation met an obstacle" in study(keys, code=3, out="near")[0].splitlines()[0]


def test_an_uncertain_scene_is_taken_from_the_clearance():
    exact = study(command="forecast")[1]
    _, lifted, reasons = study({"plant.scene_lift": "-0.002 0.006"}, "forecast", 3)
    assert lifted["clearance"] == pytest.approx(exact["clearance"] - 0.006, abs=1e-4)
    assert reasons == ["clearance"]


def test_the_kinematic_error_is_added_to_the_promise_and_taken_from_the_clearance():
    exact = study(command="forecast")[1]
    keys = {"controller.kinematic_error": 0.01, "controller.tool_tolerance": 0.013}
    text, rough, reasons = study(keys, "forecast", 3)
    assert rough["tool_promised"] == pytest.approx(exact["tool_promised"] + 0.01, abs=1e-6)
    assert rough["clearance"] == pytest.approx(exact["clearance"] - 0.01, abs=1e-6)
    assert "kinematic_error of 10 mm" in text and reasons == ["clearance"]


def test_shares_take_less_gain_than_one_tolerance_for_every_joint():
    shared = study()[1]
    keys = {"controller.tool_tolerance": "none", "require.clearance": "none"}
    even = study(keys | {"controller.tolerance": 0.002, "require.promised": 0}, out="even")[1]
    assert shared["tool_promised"] <= even["tool_promised"]
    assert shared["mean_gain"] < even["mean_gain"]


def test_a_tolerance_that_no_gain_meets_is_missed_and_another_is_offered():
    text, figures, reasons = study({"controller.tool_tolerance": 0.0005}, code=3)
    assert reasons == ["promise_too_wide"] and figures["met"] == 2
    offer = text.split("controller.tool_tolerance=")[1].split()[0]
    study({"controller.tool_tolerance": offer}, out="offer")
    keys = {"controller.tool_tolerance": 2e-5, "require.met": 1}
    assert "tolerance_missed" in study(keys, code=3, out="missed")[2]


SLIDER = """<mujoco><option timestep="0.002" gravity="0 0 0"/><worldbody>
  <geom name="post" size="0.05" pos="0.1 0.2 0" contype="{0}" conaffinity="{0}"/>
  <body name="cart"><joint name="x" type="slide" axis="1 0 0" damping="1"/>
    <geom name="ball" size="0.1"/></body>{1}</worldbody>
  <actuator><motor joint="x" ctrlrange="-100 100"/></actuator></mujoco>"""


@pytest.mark.parametrize("collides", [0, 1])
def test_the_clearance_of_two_spheres_is_their_gap_less_the_promise(collides):
    Path("slider.xml").write_text(SLIDER.format(collides, ""))
    keys = {"controller.reference_amplitude": 0.3, "methods": "robust,computed_torque"}
    figures = study(keys, scenario="slider.xml")[1]
    assert 0.0497 - figures["promised"] <= figures["clearance"] < 0.05
    assert 0.3 * np.sin(np.pi / 2 * figures["clearance_at"]) == pytest.approx(0.1, abs=0.02)
    assert 0.0497 < float(rows("out/trials.csv")[-1]["clearance"]) <= 0.05


def test_an_obstacle_that_moves_is_followed():
    falling = """<body pos="0 0.12 3">
      <joint type="slide" axis="0 0 1" stiffness="2" springref="-3"/>
      <geom name="bob" size="0.01" mass="1"/></body>"""
    Path("slider.xml").write_text(SLIDER.format(1, falling))
    figures = study({"joints": "x", "methods": "robust"}, scenario="slider.xml")[1]
    assert figures["clearance_other"] == "bob" and 0.005 < figures["clearance"] <= 0.0101


def test_no_clearance_is_shown_where_none_can_be_known():
    keys = {"load.share": 0.1, "load.pick_at": 3, "require.promised": "none"}
    assert {"clearance", "no_promise"} <= set(study(keys, code=3)[2])
    Path("bare.xml").write_text(
        SLIDER.replace('<geom name="post"', "<site").split("contype")[0]
        + SLIDER.split('conaffinity="{0}"')[1].format(0, "")
    )
    done = cli("run", "bare.xml", "--set=require.clearance=0.01", code=2)
    assert "no geoms but the arm's" in done.stderr


def test_the_joints_path_takes_mujocos_site_through_the_files_points():
    flipped = PATH.copy()
    flipped[::2, 4:] *= -1
    study(path_file(flipped))
    cli("replay", "out", "--trial", 0, "--out", "log.csv")
    model = mujoco.MjModel.from_xml_path(str(surestep.MODELS / "shelf.xml"))
    data, log = mujoco.MjData(model), rows("log.csv")
    for point in PATH:
        row = log[round((1.5 + point[0]) / 0.002)]
        data.qpos[:] = [row[f"{model.joint(j).name}.position"] for j in range(6)]
        mujoco.mj_kinematics(model, data)
        assert data.site("grip").xpos == pytest.approx(point[1:4], abs=5e-4)
        assert data.site("grip").xmat[8] < -0.9999


@pytest.mark.parametrize("command", ["run", "forecast"])
def test_a_path_out_of_reach_is_not_the_task_that_was_asked(command):
    far = PATH[:, :4] + (0, 0, 0, 0.9)
    text, _, reasons = study(path_file(far, "time,x,y,z"), command, 3)
    assert "not_as_asked" in reasons and "out of the tool's reach" in text


@pytest.mark.parametrize(
    "table, header, keys, cause",
    [
        (PATH * (1, 1e3, 1e3, 1e3, 1, 1, 1, 1), HEADER, {}, "not millimetres"),
        (PATH * (1, 1, 1, 1, 0, 0, 0, 0), HEADER, {}, "has the length 0"),
        (PATH[:, :7], HEADER[:-3], {}, "qz"),
        (PATH, HEADER, {"controller.tool": "", "controller.tool_tolerance": "none"}, "key tool"),
        (PATH, HEADER, {"controller.tool_target": "target"}, "give one of them"),
        (PATH, HEADER, {"judge": "weighted"}, "judged at the tool"),
    ],
)
def test_a_bad_path_is_refused_with_its_cause(table, header, keys, cause):
    assert cause in cli("run", "shelf", *flags(path_file(table, header) | keys), code=2).stderr


def test_a_study_reaches_for_a_mocap_body():
    keys = {"controller.reference_file": "", "controller.tool_target": "target"}
    figures = study(keys)[1]
    assert figures["worst_tool_error"] < figures["tool_promised"] <= 0.003


def test_set_point_arms_are_judged_at_the_tool():
    body = mujoco.MjModel.from_xml_path(str(surestep.MODELS / "hobby_arm.xml")).body(5).name
    keys = {"controller.tool": body, "controller.tool_tolerance": 0.02}
    text, figures, _ = study(keys, scenario="set_points")
    assert figures["worst_tool_error"] < figures["tool_promised"] < 0.02
    stock = next(row for row in rows("out/trials.csv") if row["method"] == "stock")
    assert float(stock["tool_error"]) > 0.02 and stock["status"] == "missed" and "(mm)" in text


def test_tuning_is_judged_at_the_tool_and_cannot_loosen_the_job():
    def tune(key, bounds, code, **more):
        keys = SMALL | {"tune.evaluations": 4, "tune.met": 0.1, "tune.confirm_trials": 4} | more
        keys["methods"] = "robust"
        return cli(
            "tune", "shelf", *flags(keys), "--range", f"{key}={bounds}", "--overwrite", code=code
        )

    assert "promise (mm)" in tune("controller.gain_min", "5 40", 0).stdout
    assert (
        "clearance" in tune("controller.gain_min", "5 40", 3, **{"require.clearance": 0.1}).stdout
    )
    assert "tool_tolerance" in tune("controller.tool_tolerance", "0.002 0.02", 2).stderr


def test_a_clearance_alone_leaves_the_tolerance_required():
    text = (SOURCE / "scenarios/shelf.toml").read_text().replace("promised = 1\n", "")
    text = text.replace('"../', f'"{SOURCE}/').replace(
        '"shelf.csv', f'"{SOURCE}/scenarios/shelf.csv'
    )
    Path("only.toml").write_text(text)
    keys = "--set=controller.tool_tolerance=0.0001", "--set=trials=1", "--set=require.clearance=0"
    for command in ("run", "forecast"):
        assert "Not passed" in cli(command, "only.toml", *keys, "--out", command, code=3).stdout


def test_a_sine_is_not_added_to_a_tools_path():
    done = cli("run", "shelf", "--set=controller.reference_amplitude=0.1", code=2)
    assert "set reference_amplitude = 0" in done.stderr
