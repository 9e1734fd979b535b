"""A Servo that sends set points, against MuJoCo's own position servos."""

import copy
import pickle

import numpy as np
import pytest
import surestep
from hobby import HOME, MODEL, Hobby, at_home, sine

REACH = 3.35 / (0.75 * 17.8)  # of the true pan


@pytest.fixture(scope="module")
def fit():
    return Hobby().learn()


def assert_kept(run):
    assert np.all(run.error <= run.promise) and np.isfinite(run.promise[-1]).all()


@pytest.mark.parametrize("rate", [20, 30, 500])
def test_it_learns_and_keeps_its_promise_at_any_rate(rate):
    arm = Hobby(rate)
    arm.learn()
    assert_kept(arm.run(3))
    run = arm.run(6)
    assert_kept(run)
    assert set(run.status) == {"tracking"}
    stock = Hobby(rate, method="stock")
    stock.run(3)
    assert np.abs(run.position - run.asked).max() < 0.1 * stock.run(6).error.max()
    assert run.promise.max() < 0.035


def test_unless_it_is_told_of_its_gears_it_allows_for_the_usual_gap(fit):
    untold, told = (Hobby(fit=fit, tolerance=1, **keys).run(3) for keys in ({}, {"backlash": 0}))
    assert untold.promise[-1] - told.promise[-1] == pytest.approx(0.0015, abs=1e-6)


@pytest.mark.parametrize("every", [1, 5])
def test_a_stream_of_bare_positions_is_followed(fit, every):
    arm = Hobby(fit=fit)

    def stream(time):
        return sine(round(time / arm.period) // every * every * arm.period)[:1]

    assert_kept(arm.run(3, stream))
    start = arm.time
    run = arm.run(5, stream)
    assert_kept(run)
    motion = [sine(start + k * arm.period)[0] for k in range(len(run.position))]
    assert np.abs(run.position - motion).max() < (0.015 if every == 1 else 0.15)


def test_jumps_keep_to_the_range_and_to_the_promise(fit):
    arm = Hobby(fit=fit)
    arm.run(1, at_home)
    high = arm.model.jnt_range[:, 1]
    for target in ([3, -0.2, -0.3, 0.2, 4], [-1, 0.3, -0.8, 1, -1], HOME):
        run = arm.run(3, lambda _, target=target: (np.array(target, float),))
        assert_kept(run)
        assert np.all(np.abs(run.sent) <= high) and np.all(np.abs(run.position) < high)
        assert np.abs(np.diff(run.position, axis=0)).max() < 1.15 * 3 * arm.period
        assert np.abs(run.position[-1] - np.minimum(target, high))[1:4].max() < 0.015


def test_a_payload_raises_the_alarm_and_is_learned(fit):
    arm = Hobby(fit=fit)
    arm.run(3)
    arm.model.body_mass[-1] += 0.1
    assert "alarm" in arm.run(0.5).status
    arm.run(2.5)
    run = arm.run(4)
    assert_kept(run)
    assert set(run.status) == {"tracking"} and run.error.max() < 0.01


def test_a_blocked_joint_stops_and_is_not_pressed_beyond_its_force(fit):
    arm = Hobby(fit=fit)
    arm.run(4)
    arm.model.dof_armature[0], arm.data.qvel[0] = 1e9, 0
    run = arm.run(3)
    assert run.status[-1] == "stopped" and '"pan"' in arm.servo.reason
    assert np.abs(run.sent - run.seen)[2:, 0].max() <= 1.1 * REACH
    first = list(run.status).index("stopped")
    np.testing.assert_allclose(run.sent[first], run.seen[first], atol=1e-12)
    assert np.ptp(run.sent[first:], axis=0).max() == 0
    arm.model.dof_armature[0] = 0.028
    arm.servo.reset()
    assert_kept(arm.run(4))


@pytest.mark.parametrize("fault", ["frozen", "leap", "small leap", "tiny leap", "sign", "zero"])
def test_a_lying_encoder_ends_in_a_stop_and_no_runaway(fit, fault):
    arm = Hobby(fit=fit)
    if fault not in ("sign", "zero"):
        arm.run(4.1)
    start, first = arm.data.qpos.copy(), np.eye(5)[0]
    arm.sense = {
        "frozen": lambda reading: np.where(first, start, reading),
        "leap": lambda reading: reading + 1.5 * first,
        "small leap": lambda reading: reading - 0.25 * first,
        "tiny leap": lambda reading: reading + 0.05 * first,
        "sign": lambda reading: reading * (1 - 2 * first),
        "zero": lambda reading: reading + 0.3 * first,
    }[fault]
    run = arm.run(4)
    assert run.status[-1] == "stopped" and np.isinf(run.promise[-1]).all()
    assert np.abs(run.position - start)[:, 0].max() < (0.7 if fault == "zero" else 0.4)
    assert np.ptp(run.position[-25:], axis=0).max() < 1e-3


def test_without_a_position_the_last_set_points_stand(fit):
    arm = Hobby(fit=fit)
    last = arm.run(3).sent[-1]
    arm.sense = lambda reading: reading * np.nan
    with pytest.warns(RuntimeWarning, match="last set points"):
        run = arm.run(0.2)
    assert np.all(run.sent == last) and np.isinf(run.promise).all()
    arm.sense = lambda reading: reading
    assert_kept(arm.run(4))


@pytest.mark.parametrize("first", [np.full(5, np.nan), np.degrees(HOME)])
def test_no_set_point_is_made_from_a_first_position_that_makes_no_sense(fit, first):
    servo = Hobby(fit=fit).servo
    with pytest.raises(surestep.InputError, match="no set point is safe"):
        servo.step(first, None, HOME)
    assert np.abs(servo.step(HOME, None, HOME) - HOME).max() < 0.06


def test_late_and_lost_steps_are_covered(fit):
    arm, random = Hobby(fit=fit), np.random.default_rng(0)
    periods, promised = 1.0, 0
    for _ in range(400):
        sent = arm.servo.step(arm.read(), None, *sine(arm.time), elapsed=periods * arm.period)
        assert np.all(np.abs(arm.data.qpos - arm.servo.reference) <= arm.servo.promise)
        promised += np.isfinite(arm.servo.promise).all()
        periods = random.choice([0.8, 1, 1.2, 2], p=[0.2, 0.55, 0.2, 0.05])
        arm.advance(sent, periods)
    assert promised > 380


def test_copies_and_pickles_go_on_alike(fit):
    arm = Hobby(fit=fit)
    arm.run(2)
    twins = [arm.servo, copy.deepcopy(arm.servo), pickle.loads(pickle.dumps(arm.servo))]
    for _ in range(30):
        sent = [twin.step(arm.read(), None, *sine(arm.time)) for twin in twins]
        assert np.ptp(sent, axis=0).max() == 0
        arm.advance(sent[0])


def test_joints_leaves_the_others_out():
    keys = {"command": "position", "period": 0.02, "joints": ["lift", "pan"]}
    servo = surestep.Servo(MODEL, keys)
    assert servo.joints == ["lift", "pan"] and servo.step([0, 0], None, [0, 0]).shape == (2,)


def test_forces_and_set_points_are_never_mixed_up(fit):
    assert "set points" in surestep.Servo(fit=fit, settings={"period": 0.02}).limits
    for model, own, keys, cause in [
        (None, fit, {"command": "force"}, "made from set points"),
        (MODEL, fit, {"command": "force"}, "made from set points"),
        (MODEL, None, {"method": "stock"}, "needs command"),
        (MODEL, None, {"command": "position", "method": "pid"}, "baseline is method stock"),
        (surestep.MODELS / "two_link.xml", None, {"command": "position"}, "has none"),
    ]:
        with pytest.raises(surestep.InputError, match=cause):
            surestep.Servo(model, {"period": 0.02, **keys}, fit=own)
