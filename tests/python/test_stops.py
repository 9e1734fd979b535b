"""Limits and stops in the plugin and in studies."""

import json
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from conftest import cli, flags, rows
from wires import PERIOD, two_joints

FEW = {"trials": 2, "datasets": 1, "controller.inference": "laplace"}
SLOW = """<robot name="r"><link name="base"/><link name="link"><inertial><origin xyz="0.25 0 0"/>
  <mass value="1"/><inertia ixx="0.02" iyy="0.02" izz="0.02" ixy="0" ixz="0" iyz="0"/>
  </inertial></link>
  <joint name="j" type="revolute"><parent link="base"/><child link="link"/><axis xyz="0 1 0"/>
    <!-- <limit velocity="9"/> -->
    <limit lower="-2" upper="2" effort="6" velocity="{}"/></joint></robot>"""


def run(scenario, keys, code=0):
    done = cli("run", scenario, *flags(FEW | keys), "--out", "out", "--overwrite", code=code)
    return done.stdout, json.loads(Path("out/summary.json").read_text())["methods"]["robust"]


def attached(*options, **keys):
    Path("robot.xml").write_text(two_joints())
    keys = {"inference": "laplace", "excite_time": 4} | keys
    cli("attach", "robot.xml", *flags(keys), *options, "--out", "attached.xml")
    status = '<plugin name="surestep status" instance="surestep"/></sensor>'
    xml = Path("attached.xml").read_text().replace("</sensor>", status)
    model = mujoco.MjModel.from_xml_string(xml)
    return model, mujoco.MjData(model)


def record(model, data, seconds):
    states = []
    for _ in range(round(seconds / PERIOD)):
        mujoco.mj_step(model, data)
        states.append([data.qpos.copy(), data.qvel.copy(), data.actuator_force.copy()])
    return np.array(states).transpose(1, 0, 2)


def test_a_delay_that_is_not_known_is_measured_and_named():
    keys = {"methods": "robust", "controller.input_delay": 0.02, "controller.known_delay": 0}
    _, summary = run("hardware", keys)
    assert (summary["stops"], summary["promise_held"]) == (0, 2)
    assert "the fit measured a delay of 0.02 s" in Path("out/report.html").read_text()


def test_a_far_longer_delay_stops_the_excitation_and_the_study_names_it():
    keys = {"methods": "robust", "controller.input_delay": 0.055, "controller.known_delay": 0}
    text, summary = run("hardware", keys | {"require.met": 1}, code=3)
    assert (summary["stops"], summary["met"], summary["diverged"]) == (2, 0, 0)
    assert "stopped in 2" in text.splitlines()[0] and "known_delay" in text.splitlines()[0]
    assert "stopped in the excitation" in Path("out/report.html").read_text()
    cli("replay", "out", "--trial=0", "--excitation", "--out", "log.csv")
    log = rows("log.csv")
    assert log[-1]["stopped"] == "1" and log[0]["stopped"] == "0"


def test_a_trial_that_stops_is_missed_however_wide_the_tolerance():
    Path("robot.xml").write_text(two_joints())
    run("robot.xml", {})
    Path("out/fits/dataset-0.json").rename("fit.json")
    keys = {"controller.fit": "fit.json", "controller.tolerance": 3, "controller.gain_min": 150}
    _, summary = run(
        "robot.xml", keys | {"controller.input_delay": 0.04, "controller.known_delay": 0}
    )
    assert (summary["stops"], summary["met"], summary["promise_held"]) == (2, 0, 0)
    for row in rows("out/trials.csv")[:4]:
        assert (row["status"], row["stop_cause"]) == ("missed", "oscillation")
        assert 0 < float(row["stopped_at"]) < 2 and float(row["max_position_error"]) < 3


def test_the_plugin_stays_stopped_until_a_reset_and_shows_it():
    model, data = attached(input_delay=0.08, known_delay=0)
    assert list(model.sensor_dim) == [15, 7, 3]
    positions = record(model, data, 6)[0]
    assert np.ptp(positions[-500:], axis=0).max() < 0.05
    assert data.sensordata[-3] == 1 and (data.sensordata[15:17] == -1).all()
    scene = mujoco.MjvScene(model, 100)
    mujoco.mjv_updateScene(model, data, mujoco.MjvOption(), None, mujoco.MjvCamera(), 7, scene)
    assert any(geom.label.startswith("STOPPED") for geom in scene.geoms[: scene.ngeom])
    mujoco.mj_resetData(model, data)
    mujoco.mj_step(model, data, 3)
    assert data.sensordata[-3] == 0


def test_the_plugin_keeps_to_speed_range_and_rate_in_every_phase():
    model, data = attached(speed_limit=0.8, force_rate_limit=150, tolerance=0.005)
    data.ctrl[:] = 1, 2.618
    positions, velocities, forces = record(model, data, 12)
    assert np.abs(velocities).max() < 0.82 and np.abs(np.diff(forces, axis=0)).max() <= 150 * PERIOD
    assert data.sensordata[0] == 2 and 0 < data.sensordata[16] <= 2.618 - positions[-1, 1] < 0.01
    assert list(data.sensordata[-3:]) == [0, 0, 2]


def test_a_host_may_still_put_the_arm_elsewhere():
    model, data = attached("--learn")
    for shift in (1, 0.05):
        data.qpos[:] += shift
        record(model, data, 3)
        assert data.sensordata[-3] == 0 and np.abs(data.qpos).max() <= data.sensordata[15]


@pytest.mark.parametrize("body", ["", 'gravcomp="1"'])
@pytest.mark.parametrize("adds", ["true", "false"])
def test_a_study_plays_the_robot_that_adds_gravity_or_does_not(body, adds):
    Path("robot.xml").write_text(two_joints(body))
    keys = {"controller.robot_adds_gravity": adds, "controller.reference_amplitude": 0.3}
    assert run("robot.xml", keys)[1]["promise_held"] == 2


def test_the_promise_holds_while_a_rate_limit_cuts_the_force():
    Path("robot.xml").write_text(two_joints())
    keys = {"controller.reference_amplitude": 0.5, "controller.velocity_noise": 0.004}
    free = run("robot.xml", keys | {"controller.tolerance": 0.003})[1]
    limited = run(
        "robot.xml", keys | {"controller.tolerance": 0.003, "controller.force_rate_limit": 60}
    )[1]
    assert limited["promise_held"] == 2 and limited["saturated"] > 0 == free["saturated"]
    assert limited["jitter"] < free["jitter"] / 2


def test_an_excitation_whose_joints_add_up_to_more_than_the_rate_is_slowed_and_not_stopped():
    link = '<body pos=".15 0 0"><joint name="j{}"/><geom fromto="0 0 0 .15 0 0"/>'
    Path("chain.xml").write_text(
        f"""<mujoco><option gravity="0 0 0"/><default><joint armature=".2" damping="1"/>
        <geom type="capsule" size=".03" mass="4" contype="0"/><motor ctrlrange="-500 500"/>
        </default><worldbody>{"".join(map(link.format, range(10)))}{"</body>" * 10}</worldbody>
        <actuator>{"".join(f'<motor joint="j{j}"/>' for j in range(10))}</actuator></mujoco>"""
    )
    robust = run("chain.xml", {"controller.reference_amplitude": 0.1, "methods": "robust"})[1]
    assert robust["stops"] == 0 and robust["promise_held"] == 2


def test_a_urdfs_speed_limit_counts_unless_another_is_given():
    Path("slow.urdf").write_text(SLOW.format(0.2))
    keys = {"controller.reference_amplitude": 0.5, "require.met": 1}
    for against in ("target", "reference"):
        text, _ = run("slow.urdf", keys | {"judge_against": against}, code=3)
        assert 'faster than the speed limit of joint "j"' in text.splitlines()[0]
    run("slow.urdf", keys | {"controller.speed_limit": 3})
    for fit in (None, "out/fits/dataset-0.json"):
        assert "speed 0.2 rad/s" in surestep.Servo("slow.urdf", fit=fit).limits
    assert "speed 0.2 rad/s" in surestep.Servo(None, {"period": PERIOD}, fit).limits


@pytest.mark.parametrize("velocity", [0, -1, 100])
def test_a_urdfs_speed_that_is_unknown_or_high_leaves_the_usual_one(velocity):
    Path("slow.urdf").write_text(SLOW.format(velocity))
    assert "speed 3 rad/s" in surestep.Servo("slow.urdf").limits


def test_a_fast_sine_raises_an_open_speed_limit():
    Path("robot.xml").write_text(two_joints())
    keys = {"controller.reference_amplitude": "0 1", "controller.reference_frequency": 0.6}
    assert run("robot.xml", keys)[1]["met"] == 2
