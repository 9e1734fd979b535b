"""A Servo behind wires and sensors that fail: its stop, and its status."""

import numpy as np
import pytest
import surestep
from wired_fits import NOISY, QUIET
from wires import ENDLESS, PERIOD, GearedLoop, Loop, pose, seven_joints, sine

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def tracking(fit, **options):
    loop = Loop(fit=fit, **options)
    loop.run(2.2)
    return loop


def without_velocity(loop):
    loop.sense = lambda: (loop.true_reading()[0], None)
    return loop


@pytest.mark.parametrize("seam", [0, -np.pi])
@pytest.mark.parametrize("has_velocity", [True, False])
def test_an_encoder_that_wraps_tracks_as_one_that_does_not(seam, has_velocity):
    def spin(wraps):
        loop = Loop(ENDLESS, excite_time=3)
        loop.data.qpos[0] = -0.01

        def sense():
            position, velocity = loop.true_reading()
            wrapped = (position - seam) % (2 * np.pi) + seam
            return wrapped if wraps else position, velocity if has_velocity else None

        loop.sense = sense
        loop.learn()
        start = loop.data.time
        return loop.run(7, lambda time: (2 * (time - start), 2))

    wrapped, plain = spin(True), spin(False)
    assert wrapped.position[-1, 0] > 13 and wrapped.status[-1] == "tracking"
    np.testing.assert_allclose(wrapped.position, plain.position, atol=1e-4)


@pytest.mark.parametrize("noise", [QUIET, NOISY])
@pytest.mark.parametrize("has_velocity", [True, False])
@pytest.mark.parametrize("moves", [True, False])
def test_frozen_measurements_stop_it_within_a_tenth_of_a_second(fit, noise, has_velocity, moves):
    loop = Loop(fit=fit, noise=noise)
    loop = loop if has_velocity else without_velocity(loop)
    loop.run(4.1, sine() if moves else pose(0))
    frozen, start = loop.sense(), loop.data.time
    loop.sense = lambda: frozen
    run = loop.run(
        0.6, sine() if moves else lambda time: (0.5 - 0.5 * np.cos(1.5 * (time - start)),)
    )
    stopped = run.status == "stopped"
    assert run.first("stopped") <= 0.1 and "does not answer" in loop.servo.reason
    assert np.isinf(run.promise[stopped]).all() and stopped[-1]
    assert (np.abs(run.force - run.force[-1]) < 0.3 * loop.limits).all()
    assert np.ptp(run.force[-50:], axis=0).max() < 0.01
    assert np.ptp(run.position, axis=0).max() < 0.3


def test_neither_sticking_behind_a_coarse_encoder_nor_a_jump_at_a_known_rate_stops_it(geared_fit):
    keys = {"known_delay": 0.006, "tolerance": 0.02, "force_rate_limit": 1000}
    loop = GearedLoop(seven_joints(), fit=geared_fit, **keys)
    for target in (pose(0), pose(0.3), sine(0.05, 0.5), pose(-0.001)):
        assert "stopped" not in loop.run(1.5, target).status


@pytest.mark.parametrize("speed", [0.002, -0.05])
@pytest.mark.parametrize("target", [sine(), pose(0)])
def test_a_slipping_encoder_is_covered_by_the_promise_until_it_stops_the_arm(fit, speed, target):
    loop = Loop(fit=fit)
    loop.run(2.2, target)
    start = loop.data.time

    def sense():
        position, velocity = loop.true_reading()
        return position + np.array([0, speed * (loop.data.time - start)]), velocity

    loop.sense = sense
    run = loop.run(12, target, until="stopped")
    assert run.longest_false_promise() <= 0.02
    assert '"elbow" disagree' in loop.servo.reason


def test_a_position_that_leaps_and_stays_stops_it_and_a_glitch_does_not(fit):
    loop = tracking(fit)
    loop.sense = lambda: (loop.data.qpos + np.array([0.1, 0]), loop.data.qvel)
    assert list(loop.run(2 * PERIOD).status) == ["fault"] * 2
    leaping = loop.sense
    del loop.sense
    assert loop.run(2).is_promised()
    loop.sense = leaping
    run = loop.run(0.5)
    assert (
        np.isinf(run.promise).all() and run.first("stopped") < 0.02 and "leapt" in loop.servo.reason
    )


def test_a_leap_stops_it_without_a_velocity_too(fit):
    loop = without_velocity(tracking(fit))
    loop.run(1)
    loop.sense = lambda: (loop.data.qpos + np.array([0.1, 0]), None)
    run = loop.run(0.5)
    assert np.isinf(run.promise).all() and run.first("stopped") < 0.02


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_with_elapsed_lost_packets_stay_inside_the_promise(delay):
    loop = tracking(Loop(delay=delay).learn(), delay=delay)
    run = loop.run(4, is_lost=lambda time: round(time / PERIOD) % 97 < 3)
    assert run.is_promised() and set(run.status) == {"tracking"} and run.promise.max() < 0.03
    np.testing.assert_allclose(run.reference[:, 0], sine()(run.time)[0], atol=1e-4)


def test_it_learns_through_lost_packets_and_is_not_stopped_by_those_it_is_not_told_of():
    loop = Loop()
    loop.run(20, pose(0), is_lost=lambda _: loop.random.uniform() < 0.05, until="tracking")
    loop.run(2.2)
    assert loop.run(2).is_promised()
    run = loop.run(3, is_lost=lambda time: round(time / PERIOD) % 400 < 3, tells_time=False)
    assert "stopped" not in run.status


def test_without_a_velocity_it_learns_and_keeps_its_promise():
    loop = without_velocity(Loop(delay=1))
    loop.learn()
    loop.run(2.2)
    run = loop.run(4)
    assert run.is_promised() and run.promise.max() <= 0.005


@pytest.mark.parametrize("elapsed", [-1, np.nan, np.inf])
def test_a_bad_elapsed_is_refused(fit, elapsed):
    with pytest.raises(surestep.InputError, match="elapsed"):
        Loop(fit=fit).servo.step([0, 0], [0, 0], [0, 0], elapsed=elapsed)


@pytest.mark.parametrize("is_told", [True, False])
@pytest.mark.parametrize("push", [10, 40])
def test_a_push_behind_a_rate_limiter_is_recovered_from_or_stops_it(geared_fit, is_told, push):
    keys = {"force_rate_limit": 1000} if is_told else {}
    loop = GearedLoop(seven_joints(), fit=geared_fit, known_delay=0.004, tolerance=0.02, **keys)
    loop.run(2)
    loop.push[1] = push
    pushed = loop.run(0.3)
    loop.push[1] = 0
    after = loop.run(3)
    if is_told:
        assert max(pushed.rate.max(), after.rate.max()) <= 1000
        assert after.status[-1] == "tracking" and after.error.max() < 0.3
    assert after.status[-1] in ("tracking", "stopped") and after.error[-100:].max() < 0.05


@pytest.mark.parametrize("keys", [{}, {"force_rate_limit": 1000}])
@pytest.mark.parametrize(
    ("delay", "has_fit"),
    [(delay, True) for delay in (3, 6, 10, 12, 13, 16, 20, 25)]
    + [(6, False), (15, False), (25, False)],
)
def test_behind_a_slower_loop_a_geared_arm_strays_at_most_0_3_rad(geared_fit, keys, delay, has_fit):
    fit = geared_fit if has_fit else None
    loop = GearedLoop(seven_joints(), fit=fit, delay=delay, known_delay=0, **keys)
    before = loop.run(5, until="stopped")
    assert before.error.max() < 0.3 and before.longest_false_promise() < 0.1
    if delay >= 25 and has_fit:
        assert before.status[-1] == "stopped"
    if before.status[-1] == "stopped":
        after = loop.run(4)
        assert set(after.status) == {"stopped"} and "known_delay" in loop.servo.reason
        # At 50 ms, the forces that are under way and the rate limit alone take it nearly that far.
        most = 0.35 if delay >= 25 and has_fit else 0.3
        assert np.abs(after.position - before.position[-1]).max() < most
        assert np.ptp(after.position[-100:], axis=0).max() < 0.02


WRIST = """<mujoco><option timestep="0.002"/><worldbody><body>
  <joint name="j" damping="0.9" armature="0.005"/><geom size="0.02"/></body></worldbody>
  <actuator><motor joint="j" ctrlrange="-100 100"/></actuator></mujoco>"""


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_light_joint_that_loses_its_damping_does_not_bolt(kept):
    soft = {"bandwidth": 25, "gain_max": 25, "tolerance": 0.03}
    loop = Loop(WRIST, fit=Loop(WRIST).learn(), **soft)
    loop.model.dof_damping[:] *= kept
    run = loop.run(4, lambda time: ([0.2],))
    assert np.abs(run.position - 0.2).max() < 0.5 and "alarm" in run.status


def test_a_blocked_joint_is_not_pressed_on(fit):
    loop = tracking(fit)
    loop.model.jnt_range[1] = loop.data.qpos[1] + np.array([-0.02, 0.02])
    run = loop.run(2)
    assert run.first("stopped") < 1.2 and np.abs(run.force[-1, 1]) < 0.6 * loop.limits[1]


def test_a_stop_lasts_until_a_reset_which_keeps_the_fit():
    loop = Loop()
    fit = loop.learn()
    loop.sense = lambda: ([2, 2], [0, 0])
    with pytest.warns(RuntimeWarning, match="stopped until it is reset"):
        loop.run(0.02)
    del loop.sense
    assert set(loop.run(1).status) == {"stopped"}
    loop.servo.reset()
    new = surestep.Servo("robot.xml", {"period": PERIOD, "tolerance": 0.005}, fit=fit)
    for _ in range(300):
        reading = loop.sense()
        force = loop.servo.step(*reading, [0.2, 0.2])
        np.testing.assert_allclose(force, new.step(*reading, [0.2, 0.2]), atol=1e-6)
        loop.advance(force)
    assert loop.servo.status == "tracking" and np.isfinite(loop.servo.promise).all()


def faulty(loop, kind, random):
    """Lets one fault begin. Returns which packets are lost."""
    start, joint = loop.data.time, np.eye(2)[random.integers(2)]
    size, frozen = random.uniform(-1, 1), loop.true_reading()
    changes = {
        "wrap": lambda q, v: (q % (2 * np.pi), v),
        "freeze": lambda q, v: frozen,
        "freeze one": lambda q, v: [
            np.where(joint, *pair) for pair in zip(frozen, (q, v), strict=True)
        ],
        "slip": lambda q, v: (q + joint * 0.02 * size * (loop.data.time - start), v),
        "leap": lambda q, v: (q + joint * size, v),
        "gaps": lambda q, v: (q * (np.nan if random.uniform() < 0.02 else 1), v),
        "glitches": lambda q, v: (q + joint * 3 * (random.uniform() < 0.01), v),
        "no velocity": lambda q, v: (q, None),
    }
    loop.sense = lambda: changes.get(kind, lambda *both: both)(*loop.true_reading())
    if kind == "push":
        loop.push[:] = 0.3 * size * joint * loop.limits
    if kind == "delay":
        loop.under_way.extend([loop.force] * random.integers(1, 12))
    return lambda _: kind == "loss" and random.uniform() < 0.2


@pytest.mark.parametrize("seed", range(24))
def test_whatever_fails_the_force_is_within_its_limits_and_no_promise_is_false_for_long(fit, seed):
    random = np.random.default_rng(seed)
    rate, speed = random.uniform(300, 2000), random.uniform(0.5, 2)
    loop = Loop(fit=fit, seed=seed, delay=1, force_rate_limit=rate, speed_limit=speed)
    kinds = ["wrap", "freeze", "freeze one", "slip", "leap", "gaps", "glitches", "no velocity"]
    runs = [loop.run(0.5)]
    for kind in random.choice([*kinds, "push", "delay", "loss"], 3):
        loop.push[:] = 0
        target = [sine(), sine(1, 2), pose(random.uniform(-4, 4, 2))][random.integers(3)]
        runs.append(loop.run(0.8, target, is_lost=faulty(loop, kind, random)))
    forces = np.concatenate([run.force for run in runs])
    assert (np.abs(forces) <= loop.limits).all()
    assert np.abs(np.diff(forces, axis=0)).max() <= rate * PERIOD
    for run in runs:
        assert run.longest_false_promise() <= 0.1
        promised = np.isfinite(run.promise).all(axis=1)
        assert (np.abs(run.reference[promised]) < np.radians(150)).all()
        assert (np.abs(run.velocity[promised]) < speed + 0.5).all()
