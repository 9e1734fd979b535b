"""What a host may do to the plugin or to a Servo's threads."""

import os
import time
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from conftest import cli
from robots import arm, write
from wires import Loop, pose, seven_joints

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture
def tracking():
    """An attached arm that holds a pose, and the warnings that come from then on."""
    cli("attach", write("arm.xml", arm()), "--learn", "--set=inference=laplace", "--out", "a.xml")
    model = mujoco.MjModel.from_xml_path("a.xml")
    data, warnings = mujoco.MjData(model), []
    data.ctrl[:] = 0.2
    mujoco.mj_step(model, data, 2000)
    mujoco.set_mju_user_warning(warnings.append)
    yield model, data, warnings
    mujoco.set_mju_user_warning(None)


def promises_over(model, data, steps):
    """Each step's promises, which it also checks."""
    rows = []
    for _ in range(steps):
        position = data.qpos.copy()
        mujoco.mj_step(model, data)
        promise = data.sensor(1).data[:2].copy()
        assert data.sensordata[3:5] == pytest.approx(position - data.sensordata[1:3])
        assert ((promise < 0) | (np.abs(data.sensordata[3:5]) <= promise)).all()
        rows.append(promise)
    return np.array(rows)


@pytest.mark.parametrize("switch", ["disableflags", "disableactuator"])
def test_nothing_is_promised_while_actuation_is_off_and_it_starts_again_from_the_arm(
    tracking, switch
):
    model, data, warnings = tracking
    off = int(mujoco.mjtDisableBit.mjDSBL_ACTUATION) if switch == "disableflags" else 1
    setattr(model.opt, switch, off)
    assert (promises_over(model, data, 400) == -1).all() and data.qpos[0] > 1
    setattr(model.opt, switch, 0)
    fallen = data.qpos.copy()
    assert (promises_over(model, data, 1) >= 0).all()
    assert data.sensordata[1:3] == pytest.approx(fallen, abs=1e-6)
    assert (promises_over(model, data, 2500) >= 0).all()
    assert data.qpos == pytest.approx(0.2, abs=1e-3) and not warnings


@pytest.mark.parametrize("jump", [0.001, 0.01, 0.05, 0.15, 1])
def test_when_the_host_moves_the_arm_it_starts_again_from_there(tracking, jump):
    model, data, warnings = tracking
    usual = promises_over(model, data, 100).max()
    data.qpos[0] += jump
    promises = promises_over(model, data, 1500)
    assert (promises >= 0).all() and promises[-100:].max() < 1.2 * usual
    assert jump > 0.2 or promises[100:].max() < 4 * usual
    assert data.qpos == pytest.approx(0.2, abs=1e-3) and not warnings


@pytest.mark.parametrize("delay", [0, 3])
def test_a_servo_promises_nothing_from_the_first_step_of_an_alarm(delay):
    loop = Loop(delay=delay)
    loop.learn()
    loop.run(2, pose(0))
    loop.push[0] = 8
    run = loop.run(0.3, pose(0))
    alarmed = run.status == "alarm"
    assert alarmed.any() and np.isinf(run.promise[alarmed]).all()
    assert (run.error <= run.promise + 2e-4).all()


def test_a_load_that_is_far_from_the_tool_is_learned_too(fit):
    loop = Loop(fit=fit)
    loop.run(2, pose(0.3))
    loop.model.body_mass[2] += 0.6  # halfway along the last link
    assert "alarm" in loop.run(2, pose(0.3)).status
    assert loop.run(1, pose(0.3)).is_promised()


def follow_reference(servo, until, pace=0.0):
    """Steps an arm that is always on its reference. Returns the steps that were spent fitting."""
    position, velocity, fitting = np.zeros(7), np.zeros(7), 0
    while servo.phase < until:
        time.sleep(pace)
        servo.step(position, velocity, np.zeros(7))
        velocity, position = (servo.reference - position) / 0.01, servo.reference
        fitting += servo.status == "fitting"
    return fitting


def seven_joint_servo():
    Path("robot.xml").write_text(seven_joints())
    return surestep.Servo("robot.xml", {"period": 0.01, "samples": 100, "inference": "laplace"})


def test_a_loop_that_outruns_the_clock_gets_its_fit_when_a_waiting_one_does():
    waiting = seven_joint_servo()
    waiting.wait_for_fit()
    assert follow_reference(seven_joint_servo(), 2) == follow_reference(waiting, 2)


def policies():
    found = {}
    for task in map(int, os.listdir("/proc/self/task")):
        try:
            found[task] = os.sched_getscheduler(task)
        except ProcessLookupError:
            continue
    return found


def test_the_fits_thread_is_an_ordinary_one_that_was_there_before():
    # Unlike a real-time policy, this one needs no privilege, and it is inherited alike.
    before = set(policies())
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    try:
        servo = seven_joint_servo()
        servo.wait_for_fit(False)
        ready = set(policies())
        follow_reference(servo, 1)
        follow_reference(servo, 2)
        during = policies()
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    assert {during[task] for task in set(during) - before} == {os.SCHED_OTHER}
    # The thread that fitted has ended by now, or is about to, and its successor stands ready.
    time.sleep(0.2)
    assert ready - set(policies())
