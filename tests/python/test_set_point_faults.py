"""Logs whose set points are not those that the servos got, or whose joints count the other way."""

import numpy as np
import pytest
import surestep
from robots import write
from servo_logs import ARM, KEYS, record

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def fitted(time, positions, goals, **flags):
    log = {"time": time, "position": positions, "goal_position": goals}
    return surestep.fit_log(log, write("arm.xml", ARM), KEYS, out="fit.json", **flags)


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        (lambda q, u: np.r_[q[1:], q[-1:]].astype("f4"), "copy of its next position"),
        (lambda q, u: np.c_[u[:, 0], q[:, 1]], '"elbow" are a copy of its position'),
        (lambda q, u: np.roll(q, -3, axis=0), "copy of its position 3 rows later"),
        (lambda q, u: u - q, "increments"),
        (lambda q, u: np.diff(u, axis=0, prepend=0), "increments"),
        (lambda q, u: 50 * np.diff(q, axis=0, append=q[-1:]), "increments"),
    ],
)
def test_actions_that_are_no_set_points_are_named(actions, cause):
    time, positions, goals = record()
    jittered = time + np.random.default_rng(0).uniform(0, 0.002, len(time))
    with pytest.raises(surestep.InputError, match=cause):
        fitted(jittered, positions, actions(positions, goals))


@pytest.mark.parametrize(
    ("sent", "logged", "cause"),
    [
        (lambda u, q: u, lambda u: u.clip(-0.4, 0.4), "seem clipped at"),
        (lambda u, q: u.clip(-0.4, 0.4), lambda u: u, "while its set points go on"),
        (lambda u, q: u.clip(q - 0.1, q + 0.1), lambda u: u, "max_relative_target"),
    ],
)
def test_clipping_is_named_in_the_first_line(sent, logged, cause):
    time, positions, goals = record(sent)
    result = fitted(time, positions, logged(goals))
    assert not result.trusted and cause in result.verdict


@pytest.mark.parametrize("signs", [(-1, 1), (1, -1), (-1, -1)])
def test_the_sag_shows_which_joints_count_the_other_way(signs):
    time, positions, goals = record()
    with pytest.raises(surestep.InputError, match=f"--position-sign={signs[0]},{signs[1]}\n"):
        fitted(time, positions * signs, goals * signs)


def test_the_advice_mends_it():
    time, positions, goals = record()
    assert fitted(time, positions * [1, -1], goals * [1, -1], position_sign=[1, -1]).trusted


def with_integral():
    total = np.zeros(2)

    def sent(goal, position):
        total[:] += 0.04 * (goal - position)
        return goal + total

    return record(sent)


@pytest.mark.parametrize("log", [record, with_integral, lambda: record(has_steps=True)])
def test_a_sound_log_is_suspected_of_nothing(log, recwarn):
    fitted(*log())
    assert not [warning for warning in recwarn if "clipped" in str(warning.message)]


def test_a_soft_servo_that_friction_stalls_is_not_said_to_be_clipped(recwarn):
    time, _, goals = record()
    positions = np.zeros_like(goals)
    for row in range(1, len(time)):
        pull = 2 * goals[row - 1] - positions[row - 1]
        positions[row] = positions[row - 1] + 0.2 * (pull - pull.clip(-0.4, 0.4))
    fitted(time, positions, 2 * goals)
    assert not [warning for warning in recwarn if "points go on" in str(warning.message)]
