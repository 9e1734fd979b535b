"""Plants that the controller has no term for: gains, promise, and learning from the task."""

import copy
import re
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from conftest import cli, flags, rows
from robots import arm, study
from wires import PERIOD, Loop, seven_joints, sine

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
GEARS = {"plant.gear_stiffness": 120, "plant.backlash": 0.001}


def test_on_plants_that_nobody_designed_for_it_beats_the_rival_and_keeps_its_promise():
    surestep.run("wide", {"trials": 12, "controller.tolerance": 1e-4}, out="study")
    trials = rows("study/trials.csv")
    ours, theirs = ([row for row in trials if row["method"] == m] for m in ("robust", "tuned"))

    def column(table, key):
        return np.array([float(row[key]) for row in table])

    ratios = column(ours, "max_position_error") / column(theirs, "max_position_error")
    assert np.median(ratios) < 0.75 and not any(row["stop_cause"] for row in ours)
    assert np.isfinite(column(ours, "promised")).sum() >= 11
    assert column(ours, "promise_left").max() <= 1e-3


@pytest.mark.parametrize("encoder", ["motor", "link"])
def test_gears_with_flex_and_backlash_do_not_hum_at_rest(encoder):
    keys = {"trials": 2, "datasets": 1, "methods": "robust", "duration": 20, "settle": 10}
    keys |= {"plant.encoder": encoder, "controller.reference_amplitude": 0}
    found = surestep.run("geared", GEARS | keys | {"controller.tolerance": 1e-4}).summary["robust"]
    assert found["stops"] == 0 and found["jitter"] < 0.005


def test_a_loaded_joint_on_a_soft_gear_turns_round_in_time():
    keys = {"trials": 3, "datasets": 3, "timestep": 0.002, "integrator": "implicitfast"}
    keys |= {"plant.gear_stiffness": 280, "plant.encoder": "link", "plant.load_friction": 0.12}
    keys |= {"plant.friction_share": 0.026, "plant.encoder_bits": 18, "plant.delay": 0.002}
    keys |= {"plant.lag": 0.0015, "controller.reference_amplitude": 0.5}
    keys |= {"controller.tolerance": 1e-4, "methods": "robust tuned"}
    found = surestep.run(surestep.MODELS / "six_joint.xml", keys).summary
    assert found["robust"]["worst_position_error"] < 2 * found["tuned"]["worst_position_error"]


def test_backlash_is_heard_through_a_coarse_encoder():
    keys = {"trials": 2, "datasets": 2, "methods": "robust", "controller.tolerance": 1e-4}
    keys |= {"plant.backlash": 0.0007, "plant.encoder": "motor", "plant.encoder_bits": 16}
    keys |= {"plant.velocity_filter": 0, "plant.force_rate": 0, "plant.ripple": 0}
    assert surestep.run("geared", keys).summary["robust"]["promise_held"] == 2


def test_a_coarse_encoder_that_comes_to_rest_is_not_frozen():
    keys = {"trials": 4, "datasets": 1, "methods": "robust", "controller.reference_amplitude": 0}
    keys |= {"plant.encoder_bits": 13, "plant.velocity_filter": 200, "plant.ripple": 0}
    assert surestep.run("geared", keys).summary["robust"]["stops"] == 0


def test_a_coarse_encoder_beside_an_exact_velocity_does_not_seem_to_slip_in_a_long_run():
    keys = {"trials": 2, "datasets": 2, "methods": "robust", "duration": 120, "timestep": 0.002}
    keys |= {"plant.encoder_bits": 12, "plant.delay": 0.002, "plant.lag": 0.002}
    keys |= {"plant.friction_share": "0.02 0.04", "controller.reference_amplitude": 0.5}
    found = surestep.run(surestep.MODELS / "six_joint.xml", keys).summary["robust"]
    assert (found["stops"], found["promise_held"]) == (0, 2)


def snag(position):
    """A cable that the shoulder meets only beyond where it was excited."""
    return -25 * max(position - 0.45, 0)


class SnaggedLoop(Loop):
    def advance(self, command):
        self.push[0] = snag(self.data.qpos[0])
        super().advance(command)


@pytest.mark.parametrize("is_saved", [False, True])
def test_an_alarm_that_keeps_coming_back_ends_in_a_renewed_fit(is_saved):
    loop = SnaggedLoop(excite_amplitude=0.3)
    first = loop.learn()
    loop = SnaggedLoop(fit=first) if is_saved else loop
    assert "alarm" in loop.run(9, sine(0.7)).status
    with pytest.warns(RuntimeWarning, match="renewed with the task's own motion"):
        loop.run(40, sine(0.7))
    twin = copy.deepcopy(loop.servo)
    reading = loop.sense()
    assert list(twin.step(*reading, [0, 0])) == list(copy.copy(loop.servo).step(*reading, [0, 0]))
    assert loop.run(9, sine(0.7)).is_promised()
    again = SnaggedLoop(fit=loop.servo.fit)
    again.run(3, sine(0.7))
    assert again.run(9, sine(0.7)).is_promised()


def test_without_online_learning_the_alarm_goes_on_coming_back():
    loop = SnaggedLoop(excite_amplitude=0.3, online=False)
    loop.learn()
    loop.run(40, sine(0.7))
    assert "alarm" in loop.run(9, sine(0.7)).status


def test_the_plugin_renews_an_embedded_fit_and_a_rewind_repeats_that():
    Path("robot.xml").write_text(arm())
    keys = {"inference": "laplace", "excite_amplitude": 0.3}
    cli("attach", "robot.xml", *flags(keys), "--learn", "--out", "attached.xml")
    model = mujoco.MjModel.from_xml_path("attached.xml")

    def run(data, seconds):
        promises = []
        for _ in range(round(seconds / PERIOD)):
            data.ctrl[:], data.qfrc_applied[0] = 0.7 * np.sin(1.5 * data.time), snag(data.qpos[0])
            mujoco.mj_step(model, data)
            promises.append(data.sensordata[15])
        return np.array(promises)

    data = mujoco.MjData(model)
    assert (run(data, 7) < 0).any()
    earlier = copy.copy(data)
    run(data, 40)
    run(earlier, 40)
    assert list(earlier.qpos) == list(data.qpos) and (run(data, 9) > 0).all()


def test_a_study_learns_a_hose_that_its_excitation_never_met():
    keys = {"plant.hose": 0.1, "trials": 2, "duration": 60, "settle": 50}
    keys |= {"controller.reference_amplitude": 0.1, "controller.excite_amplitude": 0.1}
    study(arm(), keys | {"duration": 8, "settle": 4}, "near")
    keys |= {"controller.fit": "near/fits/dataset-0.json", "controller.reference_amplitude": 0.6}
    found = study(arm(), keys).summary
    assert found["alarms"] >= 6 and found["promised"] < 0.03


def test_a_joint_whose_promise_stands_out_is_named_in_the_report_and_the_reason():
    rubbing = arm().replace('name="elbow"', 'name="elbow" frictionloss="1.5"')
    keys = {"controller.tolerance": "0.0002 0.02"}
    assert 'promise of joint "elbow" is' in study(rubbing, keys).report
    loop = Loop(tolerance=[0.0005, 0.02], noise=(0, 0), gain_min=2)
    loop.learn()
    loop.run(4)
    assert 'promise of joint "elbow" is' in loop.servo.reason and "because" in loop.servo.reason


def test_an_arm_without_rotors_is_not_taken_for_one_with_backlash():
    from_model = seven_joints().replace('damping="1"', 'damping="0"')
    Path("light.xml").write_text(re.sub(r'armature="[\d.]+"', "", from_model))
    keys = {"trials": 3, "methods": "robust", "controller.reference_amplitude": 0.3}
    ours = surestep.run("light.xml", keys).summary["robust"]
    assert ours["stops"] == 0 and ours["worst_position_error"] < 0.005
    assert ours["promise_held"] == 3 and ours["tightest_tolerance"] < 0.003  # the least gap, twice
