"""Geared joints behind a bus: the plant, the measured loop, the fit, and what to record."""

import json
import shutil
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from conftest import SOURCE, cli, flags, rows
from robots import FLOOR, arm, link, study, write
from wires import PERIOD, GearedLoop, Loop, pose, seven_joints, two_joints

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
NOISE = {"controller.position_noise": 2e-5, "controller.velocity_noise": 0.002}


def loop_of(fit):
    text = Path(fit).read_text() if isinstance(fit, str) else fit._native.text()
    return json.loads(text)["residual"]["loop"]


def write_log(run, joints, name="log.csv"):
    header = ["time"] + [f"{j}.{q}" for q in ("position", "velocity", "torque") for j in joints]
    table = np.column_stack([run.time, run.position, run.velocity, run.force])
    np.savetxt(name, table, delimiter=",", header=",".join(header), comments="")
    return name


def fit_log(log, model="robot.xml", code=0):
    keys = "--set=inference=laplace", "--set=samples=120"
    return cli("fit", "--log", log, "--model", model, *keys, "--out", "fit.json", code=code)


@pytest.mark.parametrize(("delay", "lag"), [(0, 0), (0.004, 0), (0.002, 0.005)])
def test_the_excitation_measures_the_delay_and_the_lag(delay, lag):
    done = study(arm(), NOISE | {"plant.delay": delay, "plant.lag": lag, "trials": 2})
    for joint in loop_of("study/fits/dataset-0.json"):
        assert joint["revealed"]
        assert joint["delay"] + joint["lag"] == pytest.approx(delay + lag, abs=8e-4)
        assert joint["lag"] == pytest.approx(lag, abs=1.5e-3)
    assert done.summary["promise_held"] == 2 and "Nyquist" in Path("study/report.html").read_text()
    assert Path("study/figure-loop.svg").exists()


def test_a_flexible_gear_resonates_where_two_masses_and_a_spring_do():
    rotor, body, stiffness = 0.03, 0.0842, 40 * 6
    model = link(joint=f'damping=".1" armature="{rotor}"')
    study(model, {"plant.gear_stiffness": 40, "plant.gear_damping": 0.01, "timestep": 0.001})
    joint = loop_of("study/fits/dataset-0.json")[0]
    assert (rotor + body) / joint["flex"] == pytest.approx(stiffness, rel=0.3)
    tones = np.array(joint["tones"])
    peak = tones[np.argmax(np.hypot(tones[:, 1], tones[:, 2]) - 3 * tones[:, 3]), 0]
    exact = np.sqrt(stiffness * (1 / rotor + 1 / body)) / (2 * np.pi)
    spacing = tones[1, 0] / tones[0, 0]
    assert exact / spacing < peak < exact * spacing


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"plant.backlash": 0.001, "plant.lag": 0, "plant.ripple": 0, "plant.friction_share": 0.01},
        {"plant.gear_stiffness": 120, "plant.encoder": "link"},
        {"plant.delay": 0.006, "plant.lag": 0.006, "plant.encoder_bits": 15},
    ],
)
def test_the_promise_holds_on_geared_joints_that_the_controller_is_told_nothing_of(keys):
    few = {"trials": 2, "datasets": 1, "methods": "robust", "controller.inference": "laplace"}
    found = surestep.run("geared", few | keys).summary["robust"]
    assert (found["stops"], found["promise_held"]) == (0, 2)
    assert found["worst_position_error"] < 0.03 and found["jitter"] < 0.03


def twisted(scenario, keys):
    few = {"trials": 2, "datasets": 1, "methods": "robust", "controller.tolerance": 0.02}
    return surestep.run(scenario, few | keys)


@pytest.mark.parametrize("encoder", ["motor", "link"])
@pytest.mark.parametrize("effect", [{"plant.gear_stiffness": 120}, {"plant.backlash": 0.001}])
def test_flex_or_backlash_alone_keeps_a_promise_of_30_mrad(effect, encoder):
    found = twisted("hardware", effect | {"plant.encoder": encoder}).summary["robust"]
    assert (found["stops"], found["promise_held"]) == (0, 2)
    assert found["promised"] <= 0.03 and found["worst_position_error"] <= 0.01
    assert found["jitter"] < 0.03 and found["bound_violated"] < 0.01


@pytest.mark.parametrize("encoder", ["motor", "link"])
def test_all_ten_effects_leave_an_arm_whose_axes_line_up_stable_and_its_promise_true(encoder):
    both = {"plant.gear_stiffness": 120, "plant.backlash": 0.001, "plant.encoder": encoder}
    model = {"model": str(Path(write("seven.xml", seven_joints())).resolve())}
    found = twisted("geared", both | model).summary["robust"]
    assert (found["stops"], found["promise_held"]) == (0, 2)
    assert found["worst_position_error"] <= 0.03 and found["jitter"] < 0.03


def test_a_gap_that_a_spring_hides_is_within_the_promise():
    keys = {"plant.gear_stiffness": 120, "plant.backlash": 0.001, "trials": 3, "datasets": 3}
    surestep.run(
        "hardware", keys | {"methods": "robust", "controller.tolerance": 0.02}, out="study"
    )
    assert [float(row["promise_left"]) for row in rows("study/trials.csv")] == [0, 0, 0]


def test_the_audit_still_finds_a_bound_that_is_too_small_where_gears_twist():
    keys = {"plant.gear_stiffness": 120, "controller.beta": 1e-6}
    assert twisted("hardware", keys).summary["robust"]["bound_violated"] > 0.1


def test_a_fit_of_gears_that_twist_does_the_same_from_its_file():
    plant = {"plant.gear_stiffness": 120, "trials": 1, "controller.samples": 125}
    first = study(arm(), NOISE | plant).summary
    shutil.copy("study/fits/dataset-0.json", "fit.json")
    # The deviation of a Hann window of 160 ms.
    spread = json.loads(Path("fit.json").read_text())["residual"]["spread"]
    assert spread == pytest.approx(0.16 * np.sqrt(1 / 12 - 1 / (2 * np.pi**2)), rel=1e-3)
    shutil.rmtree("study")
    again = study(arm(), NOISE | plant | {"controller.fit": "fit.json"}).summary
    assert again["promised"] == pytest.approx(first["promised"], rel=1e-6)


def test_the_highest_gains_are_stable_behind_the_slowest_drive():
    keys = {"trials": 32, "datasets": 8, "methods": "robust", "controller.tolerance": 1e-4}
    found = surestep.run("geared", keys).summary["robust"]
    assert found["stops"] == 0 and found["worst_position_error"] < 0.01


def test_the_bound_earns_its_place():
    keys = {"trials": 2, "datasets": 1, "methods": "robust", "controller.tolerance": 0.01}
    for beta, held in ((9, 2), (1e-6, 0)):
        found = surestep.run("geared", keys | {"controller.beta": beta}).summary["robust"]
        assert found["promise_held"] == held


def test_a_servo_needs_no_known_delay_and_finds_what_the_drives_are():
    loop = GearedLoop(seven_joints(), known_delay="auto", tolerance=0.02)
    fit = loop.learn()
    loop.run(2.5)
    run = loop.run(4)
    assert run.is_promised() and run.error.max() < 0.008
    # One period, and a lag of 3 ms that this plant applies at the start of each period.
    late = PERIOD + PERIOD / np.expm1(PERIOD / 0.003)
    assert [j["delay"] + j["lag"] for j in loop_of(fit)] == pytest.approx([late] * 7, abs=1e-3)


def test_a_log_with_fast_content_reveals_the_delay_and_a_slow_one_starts_softly():
    fast = Loop(delay=3, noise=(0, 0)).run(9, pose(0))
    assert "measured delay of 6 ms" in fit_log(write_log(fast, ["shoulder", "elbow"])).stdout
    keys = {"method": "computed_torque", "gain": 15, "bandwidth": 15}
    slow = Loop(delay=3, **keys).run(12, lambda t: (0.6 * np.sin([1.3 * t, 2.1 * t]),))
    slow.position += np.random.default_rng(0).normal(0, 1e-4, slow.position.shape)
    assert "reveal nothing" in fit_log(write_log(slow, ["shoulder", "elbow"])).stdout
    loop = Loop(fit="fit.json", delay=4, known_delay="auto")
    with pytest.warns(RuntimeWarning, match="gains are soft"):
        run = loop.run(5)
    assert set(run.status) == {"tracking"} and run.is_promised()


def test_torques_from_behind_the_gears_leave_the_rotors_to_the_model():
    geared = two_joints().replace('armature="0.02"', 'armature="0.1"')
    run = Loop(geared, noise=(0, 0)).run(9, pose(0))
    assert "behind the gears" not in fit_log(write_log(run, ["shoulder", "elbow"])).stderr
    run.force[:-1] -= 0.1 * np.diff(run.velocity, axis=0) / PERIOD
    assert "behind the gears" in fit_log(write_log(run, ["shoulder", "elbow"])).stderr
    loop = Loop(geared, fit="fit.json")
    loop.run(2.2)
    assert loop.run(3).is_promised()


def test_a_fit_holds_nothing_that_physics_forbids():
    """The plant is lighter than the model, and its friction drives it."""
    loop = Loop(noise=(0, 0))
    loop.model.body_mass[:] *= 0.6
    run = loop.run(9, pose(0))
    run.force -= 0.25 * run.velocity + 0.03 * np.sign(run.velocity)
    log = write_log(run, ["shoulder", "elbow"])
    found = surestep.fit_log(log, "robot.xml", {"inference": "laplace"}, trust_log=True)
    found.fit.save("fit.json")
    cli("attach", "robot.xml", "--embed", "fit.json", "--out", "attached.xml")
    surestep.check("fit.json", log, out="checked", trust_log=True)
    cells = Path("checked/report.html").read_text().replace("\n", "").split("<tr><td>")
    terms = [
        c.split("</td><td>") for c in cells if c.startswith(("payload", "shoulder ", "elbow "))
    ]
    values = [float(cell[2]) for cell in terms if "offset" not in cell[0]]
    assert len(values) >= 7 and min(values) > -1e-9


def test_the_motion_to_record_keeps_to_every_limit_and_gives_a_promise():
    model = write("robot.xml", arm(FLOOR.format(0.6), shoulder="-60 60"))
    cli("excitation", model, "--set=speed_limit=0.9", "--seconds=16", "--out", "path.csv")
    table = rows("path.csv")
    q, v, a = (
        np.array([[float(row[f"{j}.{part}"]) for j in ("shoulder", "elbow")] for row in table])
        for part in ("position", "velocity", "acceleration")
    )
    np.testing.assert_allclose(np.gradient(q, PERIOD, axis=0), v, atol=1e-3)
    np.testing.assert_allclose(np.gradient(v, PERIOD, axis=0), a, atol=0.03)
    assert np.abs(v).max() <= 0.9 and np.ptp(q, axis=0).min() > 0.1 and not v[[0, -1]].any()
    plant = mujoco.MjModel.from_xml_path(model)
    data, forces = mujoco.MjData(plant), []
    for data.qpos[:], data.qvel[:], data.qacc[:] in zip(q, v, a, strict=True):
        mujoco.mj_inverse(plant, data)
        assert data.nefc == 0
        forces.append(data.qfrc_inverse.copy())
    assert (np.abs(forces) < [40, 15]).all()
    header = "time,shoulder.position,elbow.position,shoulder.torque,elbow.torque"
    recorded = np.column_stack([PERIOD * np.arange(len(q)), q, forces])
    np.savetxt("log.csv", recorded, delimiter=",", header=header, comments="")
    fit_log("log.csv")
    cli("forecast", model, *flags({"controller.fit": "fit.json"}), "--out", "forecast")


def test_a_fit_of_format_2_opens_whole():
    shutil.copytree(SOURCE / "tests/fixtures/format2", "old")
    stored = json.loads(Path("old/fit.json").read_text())
    surestep.Fit.load("old/fit.json").save("again.json")
    assert stored["format"] == 2 and json.loads(Path("again.json").read_text()) == stored
    keys = {"trials": 2, "methods": "robust", "plant.lag": 0.004, "controller.fit": "old/fit.json"}
    assert surestep.run("old/model.xml", keys).summary["robust"]["promise_held"] == 2
