"""A Servo's limits on range, speed and force."""

from pathlib import Path

import numpy as np
import pytest
import surestep
from wired_fits import QUIET
from wires import PERIOD, Loop, pose, sine, two_joints

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("keys", [{}, {"approach_time": 0}])
@pytest.mark.parametrize("target", [pose(1.5), lambda _: (1.5, 0)])
def test_the_speed_limit_holds_to_the_first_target_and_after_a_fault(fit, keys, target):
    loop = Loop(fit=fit, speed_limit=0.2, **keys)
    first = loop.run(2, target)
    assert "speed_limit" in loop.servo.reason
    loop.sense = lambda: ([np.nan, 0], [0, 0])
    assert set(loop.run(0.02, target).status) == {"fault"}
    del loop.sense
    later = loop.run(7, target)
    assert max(np.abs(run.velocity).max() for run in (first, later)) < 0.205
    assert later.is_promised() and later.position[-1] == pytest.approx(1.5, abs=1e-3)


def test_the_excitation_keeps_to_the_speed_limit_and_takes_longer():
    loop = Loop(speed_limit=0.4)
    run = loop.run(60, pose(0), until="tracking")
    assert np.abs(run.velocity).max() <= 0.41 and run.first("fitting") > 15
    loop.run(3, sine(0.2))
    assert loop.run(3, sine(0.2)).is_promised()


def test_a_whole_motion_keeps_to_a_given_speed_limit_and_to_no_other(fit):
    assert np.abs(Loop(fit=fit).run(4, sine(1, 3.3)).velocity).max() > 3.2
    assert np.abs(Loop(fit=fit, speed_limit=1).run(4, sine(1, 3.3)).velocity).max() < 1.02


@pytest.mark.parametrize("target", [pose(3.5), pose(-1e6), lambda time: (2 * time, 2)])
def test_a_target_beyond_the_range_rests_inside_it_by_the_promise_and_says_so(fit, target):
    loop, limit = Loop(fit=fit), np.radians(150)
    with pytest.warns(RuntimeWarning, match="range"):
        run = loop.run(4, target)
    room = limit - np.abs(run.reference)
    assert run.is_promised() and (room >= run.promise).all() and room[-1].max() < 0.006
    assert np.abs(run.velocity[-1]).max() < 0.01 and "range" in loop.servo.reason
    assert np.abs(loop.run(2.5, pose(0)).position[-1]).max() < 0.01


def test_no_change_of_phase_or_status_makes_the_force_jump():
    loop = Loop(noise=QUIET)
    runs = [loop.run(13, pose(0)), loop.run(2, pose(0.3))]
    loop.push[:] = 3, 1
    runs.append(loop.run(0.7, pose(0.3)))
    loop.push[:] = 0
    runs.append(loop.run(1.5, pose(1)))
    for reading in ([np.nan, 0], None, [9, 9]):
        loop.sense = loop.true_reading if reading is None else lambda r=reading: (r, [0, 0])
        runs.append(loop.run(0.1 if reading else 0.5, pose(-1)))
    forces, statuses = (np.concatenate([getattr(r, k) for r in runs]) for k in ("force", "status"))
    assert set(statuses) == {"exciting", "fitting", "tracking", "alarm", "fault", "stopped"}
    rates = np.abs(np.diff(forces, axis=0)).max(axis=1) / PERIOD
    for change in np.flatnonzero(statuses[1:] != statuses[:-1]):
        fading = np.ptp(forces[change : change + 25], axis=0).max() / 0.015
        assert rates[change : change + 3].max() < max(
            600, fading, 1.5 * rates[change - 3 : change].max()
        )


def test_an_input_limit_behind_a_gear_is_printed_as_the_force_at_the_joint(fit, capsys):
    Path("robot.xml").write_text(two_joints(gear=10))
    for model, force in (("robot.xml", 20), (None, 2)):
        surestep.Servo(model, {"period": PERIOD, "input_limit": 2}, fit=fit)
        assert f"force at the joint -{force} to {force} N m" in capsys.readouterr().err
