"""Streams of targets, with readings that are lost, in a Servo and in the plugin."""

import mujoco
import numpy as np
import pytest
import surestep
from conftest import cli
from hobby import Hobby
from hobby import sine as hobby_sine
from robots import arm, study, write
from wires import PERIOD, Loop, pose, sine, two_joints

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def bare_sine(time):
    return sine()(time)[:1]


def losing(loop, every):
    def sense():
        position, velocity = loop.true_reading()
        return position * (np.nan if round(loop.data.time / PERIOD) % every == 0 else 1), velocity

    return sense


@pytest.mark.parametrize(("every", "delay"), [(70, 0), (100, 1), (7, 1), (2, 0)])
def test_with_lost_readings_a_streamed_sine_is_followed(fit, every, delay):
    loop = Loop(fit=fit if delay == 0 else Loop(delay=delay).learn(), delay=delay)
    loop.run(3, bare_sine)
    loop.sense = losing(loop, every)
    run = loop.run(8, bare_sine)
    assert np.abs(run.position - bare_sine(run.time)[0][:, None]).max() < 0.015
    assert set(run.status) == {"tracking", "fault"} and (run.error <= run.promise).all()
    assert np.isfinite(run.promise[run.status == "tracking"]).all()


def test_an_excitation_that_loses_readings_still_gives_a_promise():
    loop = Loop()
    loop.sense = losing(loop, 20)
    assert loop.run(14, pose(0), until="tracking").status[-1] == "tracking"
    del loop.sense
    loop.run(3)
    assert loop.run(3).is_promised()


@pytest.mark.parametrize("gap", [0.03, 0.09, 0.11, 0.3])
def test_after_a_gap_the_reference_stays_with_a_streamed_sine(fit, gap):
    loop = Loop(fit=fit)
    loop.run(3, bare_sine)
    run = loop.run(6, bare_sine, is_lost=lambda time: time % 1.1 < gap)
    assert np.abs(run.reference - bare_sine(run.time)[0][:, None]).max() < 0.03 + gap / 2
    assert (run.error <= run.promise).all() and "stopped" not in run.status


def test_set_points_go_on_after_a_lost_reading():
    hobby = Hobby(fit=Hobby().learn())

    def stream(time):
        return hobby_sine(time)[:1]

    hobby.run(3, stream)
    usual = hobby.run(4, stream)
    hobby.sense = lambda seen: seen * (np.nan if round(hobby.time * 50) % 30 == 0 else 1)
    run = hobby.run(8, stream)
    worst, before = (np.abs(each.position - each.asked).max() for each in (run, usual))
    assert worst < before + 0.015 and (run.error <= run.promise).all()


def test_the_tools_reference_stays_through_faults_and_follows_its_stream(fit):
    xml = two_joints().replace(
        '<joint name="elbow"/>', '<joint name="elbow"/><site name="tip" pos=".4 0 0"/>'
    )
    loop, last = Loop(xml, fit=fit, tool="tip"), None
    loop.data.qpos[:] = -0.5, 1
    loop.sense = losing(loop, 70)
    loop.advance(loop.weight())
    for _ in range(4000):
        time = loop.data.time
        place = np.array([0.6 + 0.1 * np.cos(1.5 * time), 0, 1 + 0.1 * np.sin(1.5 * time)])
        loop.advance(loop.servo.step_tool(*loop.sense(), place))
        if loop.servo.fault:
            assert list(loop.servo.tool_reference) == list(last)
            assert loop.servo.tool_promise == np.inf
        last = loop.servo.tool_reference
        assert time < 3 or np.linalg.norm(last - place) < 0.003


def minimum_jerk(share):
    return share**3 * (10 - 15 * share + 6 * share**2)


def cosine(share):
    return (1 - np.cos(np.pi * share)) / 2


@pytest.mark.parametrize("rate", [10, 30, 100, 333, 500])
@pytest.mark.parametrize(
    ("shape", "distance", "length"), [(minimum_jerk, 0.5, 0.7), (cosine, -0.4, 1.1)]
)
def test_a_move_that_ends_smoothly_is_not_overshot(fit, rate, shape, distance, length):
    def stream(time):
        sent = np.floor(time * rate + 1e-6) / rate
        return (distance * shape(np.clip((sent - 0.5) / length, 0, 1)),)

    run = Loop(fit=fit, tolerance=0.001).run(3.5, stream)
    assert (run.position / distance).max() < 1 + 0.001 / abs(distance)
    assert run.reference[-1] == pytest.approx(distance, abs=1e-4)


@pytest.mark.parametrize(("rate", "jitter"), [(200, 0), (333, 0), (100, 0.5), (50, 0.5)])
@pytest.mark.parametrize(("distance", "length"), [(0.1, 0.3), (0.5, 0.7)])
def test_values_that_arrive_unevenly_are_not_overshot(fit, rate, jitter, distance, length):
    taken = np.arange(3 * rate) / rate
    arrivals = taken + jitter / rate * np.random.default_rng(0).uniform(size=taken.size)

    def stream(time):
        sent = taken[max(np.searchsorted(arrivals, time + 1e-9) - 1, 0)]
        return (distance * minimum_jerk(np.clip((sent - 1.7) / length, 0, 1)),)

    assert Loop(fit=fit).run(3, stream).reference.max() < distance + 0.001


def test_a_target_that_comes_towards_the_start_does_not_push_the_reference_beyond_it(fit):
    run = Loop(fit=fit).run(3, lambda time: (-1.0 if time < 0.1 else 0.0,))
    assert run.reference.max() < 0.06 and run.reference[-1] == pytest.approx(0, abs=1e-4)


def test_a_velocity_that_is_left_standing_does_not_hold_the_reference_off(fit):
    run = Loop(fit=fit).run(4, lambda _: (0.3, 1.0))
    assert run.reference.max() < 0.4 and run.reference[-1] == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize(("rate", "gain"), [(50, 5), (500, 20)])
def test_the_plugin_follows_more_closely_with_the_targets_velocity(rate, gain):
    errors = [
        study(arm(), {"stream.rate": rate, "stream.velocity": given, "trials": 2}).summary
        for given in ("false", "true")
    ]
    assert errors[1]["promise_held"] == 2
    assert errors[1]["asked_error"] < errors[0]["asked_error"] / gain + 0.0005


def test_attach_writes_inputs_for_velocities_and_keeps_them():
    write("arm.xml", arm(extra='<keyframe><key qpos=".1 .2"/></keyframe>'))
    cli("attach", "arm.xml", "--set=stream.velocity=true", "--learn", "--out", "once.xml")
    cli("attach", "once.xml", "--set=stream.velocity=true", "--out", "twice.xml")
    model = mujoco.MjModel.from_xml_path("twice.xml")
    assert model.nu == 4 and model.actuator(3).name == "elbow surestep velocity"
    data = mujoco.MjData(model)
    for _ in range(2500):
        wave, speed, _ = sine()(data.time)
        data.ctrl[:] = wave, wave, speed, speed
        mujoco.mj_step(model, data)
    assert data.sensordata[1:3] == pytest.approx(wave, abs=1e-6)
    assert not data.actuator_force[2:].any()


@pytest.mark.parametrize(
    ("joints", "cause"), [(["elbow"], "give one to each or to none"), (["elbow"] * 2, "the only")]
)
def test_inputs_for_velocities_must_be_one_for_each_joint(joints, cause):
    cli("attach", write("arm.xml", arm()), "--out", "attached.xml")
    more = "".join(
        f'<plugin instance="surestep" joint="{joint}" name="{k} surestep velocity"/>'
        for k, joint in enumerate(joints)
    )
    with open("attached.xml") as file, pytest.raises(ValueError, match=cause):
        mujoco.MjModel.from_xml_string(file.read().replace("</actuator>", more + "</actuator>"))


def test_a_hosts_step_never_wraps_a_joint_out_of_its_range(fit):
    servo = surestep.Servo(settings={"period": PERIOD}, fit=fit)
    servo.step([2.5, 0], [8, 0], [0, 0])
    servo.step([-2, 0], [8, 0], [0, 0], elapsed=0.3)
    assert abs(servo.reference[0]) < 2.7
