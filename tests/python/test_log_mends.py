"""Recordings that disagree with the model, and the flags that mend them."""

import re
import shlex
from pathlib import Path

import mujoco
import numpy as np
import pinocchio as pin
import pytest
from bench import arm_urdf
from conftest import cli
from hobby import servo_chain
from logs import PLAIN, TAU, Q, fit, fitted, in_degrees, late, rtde, save


def fitted_as_advised(table, cause):
    """The log is refused for this cause, and is then fitted with the flags that were offered."""
    log = save(PLAIN, table)
    message = fit(log, code=2).stderr
    assert cause in message and not Path("fit.json").exists()
    return fitted(log, *shlex.split(re.search(r"\. Try (.*)\n", message).group(1)))


def without_gravity(table):
    model = pin.buildModelFromXML(arm_urdf())
    data, table = model.createData(), table.copy()
    table[:, TAU] -= [pin.computeGeneralizedGravity(model, data, q).copy() for q in table[:, Q]]
    return table


MISMATCHES = {
    "degrees": (in_degrees, "in degrees"),
    "amperes": (lambda t: t * np.r_[[1] * 7, [0.125] * 3], "amperes"),
    "wrong sign": (lambda t: t * np.r_[[1] * 7, [-1] * 3], "wrong sign"),
    "one wrong sign": (lambda t: t * np.r_[[1] * 7, -1, 1, 1], "wrong sign"),
    "no gravity": (without_gravity, "leave out gravity"),
    "swapped": (lambda t: t[:, [0, 1, 3, 2, 4, 6, 5, 7, 9, 8]], "are swapped"),
    "lag": (late, "after the torque"),
}


@pytest.mark.parametrize("name", MISMATCHES)
def test_a_mismatch_with_the_model_is_named_with_flags_that_mend_it(recorded, name):
    spoil, phrase = MISMATCHES[name]
    mended = fitted_as_advised(spoil(recorded[0]), phrase)
    # The model is 15% too light, and a torque constant from it is no better.
    spread = np.abs(recorded[2]).max(axis=0)
    assert (
        np.abs(mended - recorded[2])[1:-1].max(axis=0)
        <= (0.35 if name == "amperes" else 0.03) * spread
    ).all()


REFUSED = {
    "velocity in degrees": (
        lambda t: save(PLAIN, t * np.r_[[1] * 4, [57.3] * 3, 1, 1, 1]),
        "--ignore-velocity",
    ),
    "no unit of time": (
        lambda t: save(PLAIN[:4] + PLAIN[7:], (t * np.r_[1000, [1] * 9])[:, [0, 1, 2, 3, 7, 8, 9]]),
        "--time-unit",
    ),
    "currents": (lambda t: rtde(t)[0], "--torque-constant"),
    "no torque": (lambda t: save(PLAIN[:9], t[:, :9]), "--column j2.torque="),
    "a clock that runs backwards": (lambda t: save(PLAIN, t[::-1]), "line 3"),
    "a bad first time": (lambda t: save(PLAIN, [["soon", *t[0, 1:]], *t[1:].tolist()]), "line 2"),
    "too short": (lambda t: save(PLAIN, t[:200]), "record for longer"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_told_gets_a_message(recorded, name):
    spoil, phrase = REFUSED[name]
    assert phrase in fit(spoil(recorded[0]), code=2).stderr


def changed(table, columns, change):
    table = table.copy()
    table[:, columns] = change(table[:, columns])
    return table


def from_0_to_360(table):
    return changed(in_degrees(table), Q, lambda angles: angles % 360)


UNMENDABLE = {
    "a torque of zeros": (lambda t: changed(t, 8, np.zeros_like), "zero throughout"),
    "currents without a sign": (lambda t: changed(t, TAU, np.abs), "no sign"),
}


@pytest.mark.parametrize("case", UNMENDABLE)
def test_a_log_that_no_flag_mends_is_offered_none(recorded, case):
    change, cause = UNMENDABLE[case]
    message = fit(save(PLAIN, change(recorded[0])), code=2).stderr
    assert re.search(cause, message) and "Try" not in message and "degrees" not in message


MENDABLE = {
    "a zero off by 90°": (lambda t: changed(t, 2, lambda q: q + np.pi / 2), "off by 90°"),
    "a zero off by 180°": (lambda t: changed(t, 3, lambda q: q - np.pi), "off by -180°"),
    "degrees from 0 to 360": (from_0_to_360, "degrees"),
}


@pytest.mark.parametrize("case", MENDABLE)
def test_the_mend_that_is_offered_gives_the_clean_fit(recorded, case):
    change, cause = MENDABLE[case]
    mended = fitted_as_advised(change(recorded[0]), cause)
    np.testing.assert_allclose(mended, recorded[2], atol=1e-3)


def test_radians_from_0_to_a_turn_need_no_mend(recorded):
    log = save(PLAIN, changed(recorded[0], Q, lambda angles: angles % (2 * np.pi)))
    np.testing.assert_allclose(fitted(log), recorded[2], atol=1e-6)


def test_friction_that_turns_slowly_behind_a_damped_servo_is_not_taken_for_a_lag():
    model = mujoco.MjModel.from_xml_path(servo_chain())
    model.dof_frictionloss[:] = 1
    data, rows, noise = mujoco.MjData(model), [], np.random.default_rng(0)
    for time in np.arange(0, 20, model.opt.timestep):
        data.ctrl = 0.5 * np.sin(time * np.array([1.1, 1.7, 2.3, 2.9])) * min(time, 1)
        position, speed = data.qpos + noise.normal(0, 2e-5, 4), data.qvel.copy()
        mujoco.mj_step(model, data)
        implicit = model.actuator_biasprm[:, 2] * (data.qvel - speed)
        rows.append([time, *position, *(data.qfrc_actuator + implicit)])
    header = ["time"] + [f"j{k}.{what}" for what in ("position", "torque") for k in range(4)]
    done = cli("fit", "--log", save(header, rows), "--model", "chain.xml", "--out", "fit.json")
    assert "--lag" not in done.stderr
