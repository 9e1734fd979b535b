"""The task is held against ranges, collisions and force limits before it runs."""

import json
from pathlib import Path

import mujoco
import numpy as np
import pytest
from conftest import cli, contents, flags, rows
from robots import FLOOR, ROD, SMALL_STUDY, arm, link, stepped, study, write

TENDON = """<tendon><fixed name="cable" range="-.4 3">
  <joint joint="shoulder" coef="1"/><joint joint="elbow" coef="1"/></fixed></tendon>"""
TURRET = """<mujoco><worldbody><body name="pedestal"><geom type="cylinder" size=".08 .1"/>
  <body name="turret" pos="0 0 .14"><joint name="yaw" damping=".2" armature=".02"/>
    <geom type="cylinder" size=".06 .05" mass="1"/></body></body></worldbody>
  <actuator><position joint="yaw" kp="50" forcerange="-30 30"/></actuator></mujoco>"""
BLOCKED = {
    "range": (arm(elbow="-10 150"), 'joint "elbow" hits its limit'),
    "floor": (arm(FLOOR.format(0.7)), '"lower" hits "floor"'),
    "tendon": (arm(extra=TENDON), 'tendon "cable" hits its limit'),
    "force": (link('<motor joint="j" ctrlrange="-2 2"/>'), 'joint "j" needs a force of'),
}


def test_a_motion_that_fits_is_left_as_it_is():
    done = study(arm(FLOOR.format(0)))
    assert done.is_green and done.first_line.endswith("tolerance met")
    assert done.scenario["set_point"] == [0, 0]


@pytest.mark.parametrize("kind", BLOCKED)
def test_an_open_set_point_moves_and_the_verdict_says_so(kind):
    model, cause = BLOCKED[kind]
    done = study(model)
    assert done.all_met and done.summary["in_contact"] == 0
    assert "moved set point" in done.first_line and cause in done.stdout
    assert "not the task as it was asked" in Path("study/report.html").read_text()
    assert cli("run", "study/scenario.toml", "--out", "study").stdout == done.stdout


@pytest.mark.parametrize("kind", BLOCKED)
def test_a_given_set_point_stays_and_the_one_that_is_offered_works(kind):
    model, cause = BLOCKED[kind]
    done = study(model, {"set_point": 0})
    assert np.all(np.equal(done.scenario["set_point"], 0))
    assert done.summary["met"] == 0 and cause in done.first_line
    assert "too weak" not in done.stdout and "cap of" not in done.stdout
    again = done.follow("The set point is yours")
    assert again.all_met and cause not in again.stdout


def test_the_set_point_that_is_taken_is_the_nearest():
    # The rod's tip, 0.02 thick, reaches this floor at asin(0.08 / 0.5).
    edge = np.arcsin(0.08 / 0.5) - 0.5
    assert edge - 0.05 < study(link(world=FLOOR.format(-0.1))).scenario["set_point"] < edge
    # The nearest point of the half plane shoulder + elbow > 0.6 is (0.3, 0.3).
    assert study(arm(extra=TENDON)).scenario["set_point"] == pytest.approx([0.33, 0.33], abs=0.05)


def test_one_amplitude_shrinks_for_a_narrow_joint_and_a_list_does_not():
    done = study(arm(elbow="-15 15"))
    shoulder, elbow = done.scenario["controller"]["reference_amplitude"]
    assert done.all_met and shoulder == 0.5 and 0.85 < elbow / np.radians(15) < 1
    assert "shrunk amplitude" in done.first_line and f'"elbow" from 0.5 to {elbow}' in done.stdout
    listed = study("model.xml", {"controller.reference_amplitude": "0.5 0.5"})
    assert 'joint "elbow" hits its limit' in listed.first_line
    assert listed.follow("No set point was found").all_met


def test_a_path_that_collides_is_named_without_keys_that_it_does_not_use():
    write("path.csv", "time,shoulder,elbow\n0,0,0\n4,0,0\n6,.6,0\n8,0,0\n")
    settings = {"controller.reference_file": "path.csv", "controller.reference_amplitude": 0}
    done = study(arm(FLOOR.format(0.7)), settings)
    assert '"lower" hits "floor"' in done.first_line and "reference_file" in done.stdout
    assert "set_point" not in done.stdout and "amplitude" not in done.stdout


def test_bodies_that_always_overlap_are_named_and_keep_their_samples():
    assert study(TURRET).is_green and "leaves their contact out" in study(TURRET).stdout
    done = study(TURRET, {"exclude_overlaps": "false"})
    line = '<exclude body1="pedestal" body2="turret"/>'
    assert '"pedestal" and "turret" are always touching' in done.stdout and line in done.stdout
    assert json.loads(Path("study/fits/dataset-0.json").read_text())["samples_left_out"] == 0
    parted = done.follow("always touching")
    assert parted.is_green
    mended = study(TURRET.replace("<actuator>", f"<contact>{line}</contact><actuator>"))
    assert "touching" not in mended.stdout
    assert mended.summary["worst_error"] == parted.summary["worst_error"]


def test_an_attached_model_learns_despite_bodies_that_always_overlap():
    # With the usual friction they jam the joint, which stops the servo.
    turret = TURRET.replace("<geom ", '<geom condim="1" ')
    cli("attach", write("turret.xml", turret), "--set", "inference=laplace", "--out", "ready.xml")
    model = mujoco.MjModel.from_xml_path("ready.xml")
    data = mujoco.MjData(model)
    mujoco.mj_step(model, data, 5200)
    assert data.sensordata[0] == 2


def test_the_excitation_and_the_starts_keep_clear():
    post = '<geom name="post" size=".08" pos=".85 0 1.5"/>'
    settings = {"trials": 40, "datasets": 4, "duration": 2, "settle": 2}
    settings |= {"initial.position_std": 0.8, "controller.reference_amplitude": 0.1}
    unchecked = study(arm(FLOOR.format(0.4) + post), {**settings, "check_task": "false"})
    assert unchecked.summary["in_contact"] > 0 and unchecked.log("--excitation")["in_contact"].any()
    checked = unchecked.follow("not checked")
    assert checked.summary["in_contact"] == 0
    excitation = checked.log("--excitation")
    assert not excitation["in_contact"].any() and np.ptp(excitation["shoulder.position"]) > 0.25


def test_a_given_excitation_that_collides_is_kept_and_a_clear_one_is_offered():
    done = study(arm(FLOOR.format(0.1)), {"controller.excite_amplitude": 2})
    assert done.scenario["controller"]["excite_amplitude"] == [2, 2]
    again = done.follow("during the excitation")
    assert "excitation" not in again.stdout and not again.log("--excitation")["in_contact"].any()


def test_a_blocked_way_in_is_named_with_a_start_that_works():
    post = '<geom name="post" size=".05" pos=".3 0 .3"/>'
    done = study(link(world=post), {"set_point": -1.8, "initial.position_std": 0.05})
    assert '"link" hits "post" on the way in' in done.first_line
    assert done.follow("On the way").is_green


def test_a_way_in_that_is_too_fast_is_named_with_a_time_that_works():
    done = study(link(), {"set_point": 3, "controller.approach_time": 0.3})
    assert "On the way" not in done.follow("On the way").stdout


def test_shards_and_sweeps_tell_of_a_moved_task_too():
    run = [write("model.xml", BLOCKED["floor"][0]), *flags(SMALL_STUDY)]
    cli("run", *run, "--out", "plain")
    for shard in (0, 1):
        cli("run", *run, "--shard", f"{shard}/2", "--out", f"parts/shard-{shard}")
    cli("merge", "parts", "--out", "merged")
    assert contents("merged") == contents("plain")
    swept = cli("sweep", *run, "--over", "controller.reference_amplitude=0.05,0.5", "--out", "s")
    assert "At point 1: This is not the task" in swept.stdout and "At point 0" not in swept.stdout
    assert [row["met"] for row in rows("s/sweep.csv")] == ["6", "6"]


def test_the_attached_model_starts_at_the_moved_task():
    set_point = study(BLOCKED["floor"][0]).scenario["set_point"]
    settings = flags({"method": "fixed", "reference_amplitude": 0.5})
    assert "was moved" in cli("attach", "model.xml", *settings, "--out", "ready.xml").stderr
    positions = stepped(mujoco.MjModel.from_xml_path("ready.xml"), 4000)
    assert positions[2000:].mean(axis=0) == pytest.approx(set_point, abs=0.01)


def test_the_default_pid_holds_an_arm_whose_inertia_changes_with_its_pose():
    # At qpos0 the arm stands on the first joint's axis, where that joint has almost no inertia.
    upright = ROD.replace(".5 0 0", "0 0 .5")
    model = f"""<mujoco><default><joint axis="0 1 0" armature=".01"/></default><worldbody>
      <body><joint name="a" axis="0 0 1"/><geom size=".01"/><body><joint name="b"/>{upright}
        <body pos="0 0 .5"><joint name="c"/>{upright}</body></body></body></worldbody>
      <keyframe><key qpos="0 1 .8"/></keyframe></mujoco>"""
    settings = {"methods": "pid", "judge": "position"}
    assert study(model, settings).all_met
    assert study(model, {**settings, "check_task": "false"}).summary["met"] == 0
