"""Contact in the plugin and in studies, against MuJoCo's own contacts."""

import json
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
import touching
from conftest import cli, flags, rows

SMALL = {"trials": 2, "datasets": 1, "methods": "robust"}
BENCH = surestep.MODELS / "workbench.xml"


def study(scenario, keys=None, code=0):
    done = cli("run", scenario, *flags(SMALL | (keys or {})), "--out", "out", code=code)
    summary = json.loads(Path("out/summary.json").read_text())
    return done.stdout, summary["methods"], summary["outcome"]["reasons"]


def test_wiping_keeps_to_the_limit_at_any_height_and_the_rival_does_not():
    keys = {"methods": "robust tuned", "require.methods": "robust tuned", "datasets": 2}
    text, methods, reasons = study("wipe", keys, 3)
    assert reasons == ["contact_force"] and "tuned pressed with" in text.splitlines()[0]
    ours = methods["robust"]
    assert 20 < ours["peak_force"] < 32 and methods["tuned"]["peak_force"] > 60
    assert ours["promise_held"] == 2 and ours["alarms"] == 0 and ours["force_outside"] < 0.02
    # The path is 15 mm below the table's top, and the arm's and the table's give is under 6 mm.
    for plant, trial in zip(rows("out/plants.csv"), rows("out/trials.csv"), strict=False):
        depth = 0.015 + float(plant["plant.scene_lift"])
        assert depth - 0.006 < float(trial["gave_way"]) < depth + 0.002
    assert "The force on the tool" in Path("out/report.html").read_text()


def test_the_block_is_carried_and_put_down_gently_without_an_alarm():
    _, methods, _ = study("pick_and_place")
    assert methods["robust"]["alarms"] == 0 and methods["robust"]["promise_held"] == 2
    log = touching.replayed("out", 0)
    carries, places = (np.abs(log["time"] - time) < 0.2 for time in (5.5, 8.7))
    assert not log["gives_way"][log["time"] < 7.5].any() and log["gives_way"][places].all()
    assert np.abs(log["tool_force_z"][carries]).mean() < 2
    assert log["true_force_z"][places].mean() == pytest.approx(20, abs=5)


def test_a_column_for_no_actuator_is_refused():
    text = (surestep.MODELS.parent / "scenarios/pick_and_place.csv").read_text()
    for old, new, cause in [("gripper.", "grip.", "names no actuator"), (",2\n", ",-2\n", "line")]:
        Path("path.csv").write_text(text.replace(old, new))
        keys = flags({"controller.reference_file": "path.csv"})
        assert cause in cli("run", "pick_and_place", *keys, code=2).stderr


def test_on_geared_joints_it_wipes_within_12_newtons():
    joints = "waist shoulder swivel elbow roll pitch flange"
    keys = {"trials": 1, "datasets": 1, "joints": joints}
    (trial,) = touching.wipe("geared", BENCH, "grip", 10, keys)[1]
    assert trial.peak < 50 and 8 < trial.least < trial.most < 32 and trial.inside > 0.98
    assert trial.back < 0.002 and trial.bounces <= 1 and trial.alarms == 0


def test_position_servos_give_way_too():
    arm = surestep.MODELS / "hobby_arm.xml"
    keys = {"trials": 1, "datasets": 1, "controller.tolerance": 0.035}
    (limited,), (plain,) = (
        touching.wipe("set_points", arm, "tool", 10, keys | {"controller.contact_force": limit})[1]
        for limit in (1.5, 100)
    )
    assert limited.least < 1.5 < plain.least and limited.most < plain.most and limited.inside > 0.98
    assert limited.alarms == 0 and not limited.stopped


@pytest.mark.parametrize(("declared", "alarms"), [(0.8, False), ("none", True)])
def test_a_study_can_declare_its_load(declared, alarms):
    load = {"load.mass": 3, "load.pick_at": 3, "load.drop_at": 5, "load.declared": declared}
    _, methods, _ = study("hardware", load | {"duration": 7, "settle": 2, "trials": 1})
    assert (methods["robust"]["alarms"] > 0) == alarms


def test_an_attached_model_senses_the_force_and_takes_a_payload():
    keys = {"controller.tool": "tool", "controller.contact_force": 30, "controller.samples": 100}
    keys |= {"load.mass": 1, "load.pick_at": 1, "load.declared": 1, "timestep": 0.002}
    cli("attach", surestep.MODELS / "six_joint.xml", *flags(keys), "--learn", "--out", "arm.xml")
    model = mujoco.MjModel.from_xml_path("arm.xml")
    data, scene = mujoco.MjData(model), mujoco.MjvScene(model, 500)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    sensor, payload = data.sensor("surestep force").data, data.actuator("surestep payload")

    def arrows_after(force, mass, steps):
        data.body("tool").xfrc_applied[:3], payload.ctrl = force, mass
        mujoco.mj_step(model, data, steps)
        view = mujoco.MjvOption(), None, mujoco.MjvCamera(), mujoco.mjtCatBit.mjCAT_ALL
        mujoco.mjv_updateScene(model, data, *view, scene)
        return [
            g.label for g in scene.geoms[: scene.ngeom] if g.type == mujoco.mjtGeom.mjGEOM_ARROW
        ]

    assert arrows_after([0, 0, 0], 0, 1000) == []
    assert arrows_after([12, 0, -16], 0, 300)[0].startswith("20 ")
    assert (
        sensor[:3] == pytest.approx([12, 0, -16], abs=1) and 0 < sensor[3] < 10 and sensor[4] == 0
    )
    arrows_after([0, 0, 45], 0, 120)
    assert sensor[4] == 1
    arrows_after([0, 0, 0], 0, 1500)
    assert arrows_after([0, 0, -4 * 9.81], 4, 300) == [] and sensor[4] == 0
    assert np.linalg.norm(sensor[:3]) < min(sensor[3], 0.2 * 4 * 9.81) and payload.force == 0


def test_knocks_and_singular_poses_in_free_motion_are_no_contact():
    """A reference that answered the knocks of two of these plants went 0.2 m astray."""
    keys = {"trials": 3, "seed": 3, "methods": "robust", "controller.tool": "tool"}
    trials = surestep.run("wide", keys | {"controller.contact_force": 20}).trials
    assert trials["gave_way"].max() < 1e-3 and trials["max_position_error"].max() < 0.02
