"""surestep.Servo in a loop of its own: the promise, changes of load, and bad input."""

import copy
import os

import numpy as np
import pinocchio as pin
import pytest
import surestep
from bench import KEYS, PERIOD, Bench, at_rest, sine


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    """A servo that began without a fit, with the phases that it went through."""
    os.chdir(tmp_path_factory.mktemp("bench"))
    bench, phases = Bench(), []
    while bench.time < 14:
        bench.run(0.1, at_rest)
        phases.append(bench.servo.phase)
    return bench, phases


@pytest.fixture
def bench(learned):
    bench = Bench(learned[0].servo.fit)
    bench.run(3)
    return bench


def assert_promised(errors, promises, alarms):
    assert not alarms.any() and (errors <= promises).all() and promises.max() <= 0.005


def test_it_excites_fits_and_keeps_its_promise_from_a_model_without_rotor_or_friction(learned):
    bench, phases = learned
    assert phases == sorted(phases) and set(phases) == {0, 1, 2}
    bench.run(3)
    assert_promised(*bench.run(8))
    np.testing.assert_allclose(bench.servo.reference, sine(bench.time - PERIOD)[0], atol=1e-6)


def test_a_saved_fit_needs_no_model_and_promises_from_the_first_step(learned):
    learned[0].servo.fit.save("fit.json")
    bench = Bench("fit.json")
    bench.servo = surestep.Servo(settings=KEYS, fit="fit.json")
    errors, promises, _ = bench.run(3)
    assert bench.servo.phase == 2 and bench.servo.joints == ["j0", "j1", "j2"]
    assert np.isfinite(promises).all() and (errors <= promises).all()


def test_each_joint_keeps_its_own_tolerance(learned):
    bench = Bench(learned[0].servo.fit, tolerance=[0.002, 0.02, 0.008])
    bench.run(3)
    widest = bench.run(5)[1].max(axis=0)
    assert (widest <= [0.002, 0.02, 0.008]).all() and widest[1] > 1.2 * widest[0]


@pytest.mark.parametrize("bad", [np.nan, np.inf, 40.0])
def test_on_a_bad_measurement_it_holds_the_weight_and_says_so(bench, bad):
    last = bench.sent[-1]
    weight = pin.computeGeneralizedGravity(bench.model, bench.data, bench.q).copy()
    with pytest.warns(RuntimeWarning, match="holds the arm up"):
        force = bench.servo.step([bench.q[0], bad, bench.q[2]], bench.v, *sine(bench.time))
    held = copy.deepcopy(bench.servo)
    later = [held.step([np.nan] * 3, bench.v, *sine(bench.time)) for _ in range(70)]
    np.testing.assert_allclose([force, *later[:9]], [last] * 10, atol=1e-12)  # for 20 ms
    np.testing.assert_allclose(later[9], last + 2 / 17 * (weight - last), atol=0.05)  # it fades
    np.testing.assert_allclose(later[-1], weight, atol=0.3)
    assert bench.servo.fault and np.isinf(bench.servo.promise).all()
    bench.advance(force)
    bench.run(3)
    assert_promised(*bench.run(2))


@pytest.mark.parametrize("target", [sine, at_rest])
def test_a_load_raises_the_alarm_and_is_learned_and_so_is_its_drop(bench, target):
    bench.run(2, target)
    for mass in (0.7, 0):
        bench.hold(mass)
        _, promises, alarms = bench.run(1, target)
        assert alarms[: round(0.15 / PERIOD)].any()
        assert np.isinf(promises[np.argmax(alarms) + 3]).all()
        errors, promises, alarms = bench.run(3, target)
        assert not alarms.any() and (errors <= promises).all() and promises.max() < 0.01


def test_a_push_is_not_learned_as_a_payload(bench, learned):
    untouched = Bench(learned[0].servo.fit)
    untouched.run(4.5)
    bench.push = np.array([0, 4.0, 2.0])
    assert bench.run(0.6)[2].any()
    bench.push = np.zeros(3)
    bench.run(0.9)
    after, usual = bench.run(4), untouched.run(4)
    assert_promised(*after)
    assert after[0].mean() < 1.3 * usual[0].mean()


def test_without_online_learning_the_alarm_stands_until_the_load_is_gone(learned):
    bench = Bench(learned[0].servo.fit, online=False)
    bench.run(3)
    bench.hold(0.7)
    assert bench.run(3)[2][100:].all()
    bench.hold(0)
    assert not bench.run(2)[2][-500:].any()


def test_long_rests_and_repeats_leave_it_no_surer_of_a_new_motion(bench):
    bench.hold(0.7)
    bench.run(2)
    for _ in range(2):
        bench.run(15, lambda time: sine(time, 0.1, (2, 0, 0)))
        bench.run(15, at_rest)
    errors, promises, alarms = bench.run(8, lambda time: sine(time, 0.7, (2.2, 1.7, 2.6)))
    assert not alarms.any() and (errors <= promises).all() and np.isfinite(promises).all()


def test_without_a_velocity_the_target_is_a_stream(bench):
    def stream(time):
        return (sine(np.floor(time * 50 + 1e-6) / 50, 0.3)[0],)

    bench.run(2, stream)
    for _ in range(200):
        assert_promised(*bench.run(0.01, stream))
        assert np.abs(bench.q - sine(bench.time, 0.3)[0]).max() < 0.02


def test_bad_input_names_its_cause(bench):
    with pytest.raises(surestep.InputError, match="velocity"):
        bench.servo.step([0, 0, 0], [0, 0], [0, 0, 0])
    with pytest.raises(surestep.InputError, match="tolerance"):
        surestep.Servo(bench.file, {"tolerence": 1})
    with pytest.raises(surestep.InputError, match="period"):
        surestep.Servo(fit=bench.servo.fit)
    with pytest.raises(surestep.InputError, match="residual scheme"):
        surestep.Servo(settings=KEYS, fit=surestep.fit([0, 1, 2], [0, 1, 0]))


@pytest.mark.parametrize(("keys", "swing"), [({}, 0), ({"reference_amplitude": 0.2}, 0.2)])
def test_a_servo_made_from_a_scenario_does_not_play_the_scenarios_motion(keys, swing):
    servo = surestep.Servo("pendulum", {"method": "computed_torque", **keys})
    references = [0.0]
    for _ in range(4000):
        servo.step(references[-1:], None, [0.0], [0.0])
        references.append(servo.reference[0])
    assert np.abs(references[2000:]).max() == pytest.approx(swing, abs=1e-3)
