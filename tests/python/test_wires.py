"""A Servo behind wires and sensors that fail: its limits, its stop, and its status."""

import copy
import json
import os
import pickle
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest
import surestep
from wires import ENDLESS, PERIOD, GearedLoop, Loop, pose, seven_joints, sine, two_joints

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
QUIET, NOISY = (0, 0), (2e-5, 2e-3)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    os.chdir(tmp_path_factory.mktemp("two"))
    return Loop().learn()


@pytest.fixture(scope="module")
def geared_fit(tmp_path_factory):
    os.chdir(tmp_path_factory.mktemp("seven"))
    return GearedLoop(seven_joints(), known_delay=0.006, samples=125).learn()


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
        assert rates[change : change + 3].max() < max(600, 1.5 * rates[change - 3 : change].max())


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


def test_an_input_limit_behind_a_gear_is_printed_as_the_force_at_the_joint(fit, capsys):
    Path("robot.xml").write_text(two_joints(gear=10))
    for model, force in (("robot.xml", 20), (None, 2)):
        surestep.Servo(model, {"period": PERIOD, "input_limit": 2}, fit=fit)
        assert f"force at the joint -{force} to {force} N m" in capsys.readouterr().err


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
