"""A Servo in its host: copies, threads, and a robot that holds its own weight."""

import copy
import json
import pickle
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest
import surestep
from wires import PERIOD, Loop, pose, seven_joints, two_joints

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda servo: pickle.loads(pickle.dumps(servo))])
def test_a_copy_goes_on_exactly_in_every_status(clone):
    loop, statuses = Loop(excite_time=4, delay=1), []
    for seconds, push, leap in ((1, 0, 0), (2.7, 0, 0), (2, 0, 0), (0.2, 15, 0), (0.1, 15, 1)):
        loop.push[0] = push
        loop.sense = lambda leap=leap: (loop.data.qpos + leap, loop.true_reading()[1])
        loop.run(seconds + 0.01)
        twin = clone(loop.servo)
        statuses.append(twin.status)
        for _ in range(150):
            reading = loop.sense()
            force = loop.servo.step(*reading, [0, 0])
            assert list(twin.step(*reading, [0, 0])) == list(force)
            loop.advance(force)
    assert statuses == ["exciting", "fitting", "tracking", "alarm", "stopped"]
    assert twin.fit.models == loop.servo.fit.models


def test_the_excitation_goes_on_until_a_late_fit_is_there():
    # Steps of 10 ms use up the fit's time in under a hundred calls.
    Path("robot.xml").write_text(seven_joints())
    servo = surestep.Servo("robot.xml", {"period": 0.01, "samples": 100, "inference": "laplace"})
    servo.wait_for_fit(False)
    position, velocity, fitting = np.zeros(7), np.zeros(7), []
    while servo.phase < 2:
        servo.step(position, velocity, np.zeros(7))
        velocity = (servo.reference - position) / 0.01
        position = servo.reference
        fitting += [position[0]] * (servo.status == "fitting")
    assert servo.status == "tracking" and len(fitting) > 300 and np.ptp(fitting[100:]) > 0.1


def test_a_step_that_is_asked_to_wait_lets_other_threads_run():
    loop, ticks, is_over = Loop(excite_time=4, inference="nuts"), [], threading.Event()
    loop.run(5, until="fitting")

    def tick():
        while not is_over.wait(0.001):
            ticks.append(loop.data.time)

    thread = threading.Thread(target=tick)
    thread.start()
    loop.learn()
    is_over.set()
    thread.join()
    assert max(ticks.count(time) for time in set(ticks)) > 10


def test_the_gravity_that_a_robot_adds_is_left_out_in_every_phase_and_in_a_fault():
    loop = Loop(robot_adds_gravity=True)
    assert np.abs(loop.run(PERIOD).force).max() < 0.5 < np.abs(loop.weight()).max() / 10
    loop.learn().save("fit.json")
    assert json.loads(Path("fit.json").read_text())["format"] == 2
    loop.servo = surestep.Servo(settings={"period": PERIOD}, fit="fit.json")
    loop.run(2.2)
    assert loop.run(1).is_promised() and "leave gravity out" in repr(loop.servo)
    loop.run(1.5, pose(0))
    loop.sense = lambda: ([np.nan] * 2, None)
    np.testing.assert_allclose(loop.run(0.2).force[-1], 0.1 * loop.weight(), atol=0.2)


@pytest.mark.parametrize("without_gravity", [True, False])
def test_a_fit_from_logs_remembers_whether_they_had_gravity(without_gravity):
    loop = Loop(robot_adds_gravity=without_gravity)
    run = loop.run(10, pose(0))
    log = {"time": run.time}
    for j, name in enumerate(loop.servo.joints):
        for quantity, values in (
            ("position", run.position),
            ("velocity", run.velocity),
            ("torque", run.force),
        ):
            log[f"{name}.{quantity}"] = values[:, j]
    np.savetxt(
        "log.csv", np.array(list(log.values())).T, delimiter=",", header=",".join(log), comments=""
    )
    cli_flags = ["--without-gravity"] * without_gravity
    surestep._program.call(
        "fit",
        "--log",
        "log.csv",
        "--model",
        "robot.xml",
        *cli_flags,
        "--set=inference=laplace",
        "--out",
        "fit.json",
    )
    loop = Loop()
    for model in (None, "robot.xml"):
        force = surestep.Servo(model, {"period": PERIOD}, fit="fit.json").step([0, 0], None, [0, 0])
        np.testing.assert_allclose(
            force, (0.1 if without_gravity else 1.1) * loop.weight(), atol=0.3
        )


@pytest.mark.parametrize(("adds", "share"), [(None, 0), (True, 0), (False, 1)])
def test_a_model_with_gravity_compensation_does_as_robot_adds_gravity_says(adds, share):
    weight = Loop().weight()
    Path("robot.xml").write_text(two_joints('gravcomp="1"', 'actuatorgravcomp="true"'))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        servo = surestep.Servo("robot.xml", {} if adds is None else {"robot_adds_gravity": adds})
    assert any("robot_adds_gravity" in str(one.message) for one in said) == (adds is None)
    np.testing.assert_allclose(servo.step([0, 0], [0, 0], [0, 0]), share * weight, atol=1e-6)
