"""Position servos that are not as their model has them, in studies and in logs."""

import json
from pathlib import Path

import numpy as np
import pytest
import surestep
from conftest import SOURCE, cli, flags, rows
from hobby import STIFF, one_joint, servo_chain

SOFT = '<position joint="j" kp="30" kv="2" forcerange="-8 8"/>'


def study(model, **keys):
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    usual = {"controller.command": "position", "controller.period": 0.008, "trials": 1}
    usual |= {"controller.reference_amplitude": 0.5, "methods": "robust,stock"}
    cli("run", model, *flags(usual | keys), "--out", "study", "--overwrite")
    return {row["method"]: row for row in rows("study/trials.csv")}


def servos():
    fit = json.loads(Path("study/fits/dataset-0.json").read_text())
    return [joint["servo"] for joint in fit["residual"]["nominal"]["joints"]]


def error_of(row):
    return float(row["max_position_error"])


def test_the_promise_covers_a_gear_behind_the_motors_encoder():
    keys = {"plant__backlash": 0.001, "plant__encoder": "motor", "methods": "robust"}
    found = study(one_joint(STIFF), **keys)["robust"]
    assert error_of(found) > 0.001 and float(found["promise_left"]) == 0


def test_an_integral_behind_a_profile_raises_no_alarm():
    keys = {"plant__servo_integral": 2, "plant__servo_acceleration_limit": 50, "methods": "robust"}
    found = study(one_joint(STIFF), plant__delay=0.002, plant__lag=0.0015, **keys)["robust"]
    assert float(found["alarms"]) == 0 and float(found["promise_left"]) == 0


@pytest.mark.parametrize("integral, lead", [(3, 0), (0, 0.8), (1, 0.5)])
def test_a_simulated_servo_answers_as_its_transfer_function(integral, lead):
    keys = {"plant__servo_integral": integral, "plant__servo_feed_forward": lead}
    found = study(
        one_joint(STIFF, friction=0),
        methods="stock",
        plant__gravity_scale=0,
        duration=20,
        settle=12,
        **keys,
    )
    s = 0.5j * np.pi
    gain = 500 * (1 + integral / s)
    answer = gain * (1 + 0.2 * lead * s) * np.exp(-0.004 * s) / (0.191 * s**2 + 100 * s + gain)
    assert error_of(found["stock"]) == pytest.approx(0.5 * abs(1 - answer), rel=0.03)


@pytest.mark.parametrize(
    "key, value, field",
    [
        ("servo_integral", 0.5, "integral_rate"),
        ("servo_integral", 5, "integral_rate"),
        ("servo_acceleration_limit", 20, "acceleration_limit"),
        ("servo_feed_forward", 0.6, "feed_forward"),
    ],
)
@pytest.mark.parametrize("actuator", [STIFF, SOFT], ids=["stiff", "soft"])
def test_an_effect_is_found_in_the_excitation_and_compensated(actuator, key, value, field):
    found = study(one_joint(actuator), plant__encoder_bits=17, **{f"plant__{key}": value})
    robust = found["robust"]
    assert robust["stop_cause"] == "" and float(robust["promise_left"]) == 0
    assert error_of(robust) < min(0.5 * error_of(found["stock"]), float(robust["promised"]))
    lag = 0.2 if actuator == STIFF else 2 / 30
    servo = servos()[0]
    assert servo[field] == pytest.approx(value * lag if field == "feed_forward" else value, rel=0.2)


@pytest.mark.parametrize("period", [0.004, 0.008])
@pytest.mark.parametrize(
    "effect", [{"plant__servo_feed_forward": 1}, {"plant__servo_acceleration_limit": 60}]
)
def test_an_excitation_that_is_kept_in_longer_steps_gives_the_true_delay(effect, period):
    keys = {"plant__delay": 0.008, "plant__encoder_bits": 18, "controller__period": period}
    study(one_joint(STIFF), methods="robust", **keys, **effect)
    assert servos()[0]["delay"] == pytest.approx(0.008, abs=0.0015)


def test_servos_of_one_make_are_all_found_to_be_so():
    """The limit is so slight that some joints alone would take it for one on the speed."""
    keys = {"plant__delay": 0.002, "plant__lag": 0.0015, "plant__friction_share": "0.02 0.04"}
    keys |= {"plant__encoder_bits": 18, "plant__servo_acceleration_limit": 60}
    found = study(servo_chain(), methods="robust", **keys)["robust"]
    assert [servo.get("acceleration_limit") for servo in servos()] == pytest.approx(
        [60] * 4, rel=0.05
    )
    assert float(found["alarms"]) == 0 and float(found["promise_left"]) == 0


@pytest.mark.parametrize("amplitude", [0, 0.05])
def test_an_integrating_servo_holds_and_creeps_no_worse_than_stock(amplitude):
    keys = {"controller__reference_amplitude": amplitude, "controller__reference_frequency": 0.05}
    keys |= {"controller__period": 0.02, "plant__servo_integral": 2}
    found = study("set_points", **keys)
    assert error_of(found["robust"]) <= error_of(found["stock"])


@pytest.mark.parametrize("amplitude", [0, 0.5])
def test_a_load_of_half_the_hobby_arms_mass_is_learned_within_seconds(amplitude):
    keys = {"load__mass": 0.3, "load__pick_at": 6, "duration": 10, "plant__backlash": 0}
    keys |= {"controller__period": 0.02, "controller__reference_amplitude": amplitude}
    found = study("set_points", methods="robust", **keys)["robust"]
    assert found["alarms"] == "1" and float(found["recovery_time"]) < 1.5


def goals(seconds, seed, period=0.02):
    time = np.arange(0, seconds, period)
    rates = np.random.default_rng(seed).uniform(0.7, 4, (3, 1))
    return time, 0.3 * np.sin(rates * time).sum(axis=0) * np.minimum(time, 1)


def lagging_log(seconds, seed):
    """A first-order lag of 0.2 s, with no noise, no friction and no weight."""
    time, goal = goals(seconds, seed)
    position = np.zeros_like(goal)
    for k in range(1, len(time)):
        position[k] = goal[k - 1] + (position[k - 1] - goal[k - 1]) * np.exp(-0.1)
    return {"time": time, "j.position": position, "j.goal_position": goal}


def weightless():
    text = (
        Path(one_joint(STIFF, friction=0))
        .read_text()
        .replace("<option ", '<option gravity="0 0 0" ')
    )
    Path("one.xml").write_text(text)
    return "one.xml"


def test_an_ideal_log_is_trusted_and_a_very_long_one_is_judged():
    found = surestep.fit_log(lagging_log(22 * 60, 1), weightless())
    checked = surestep.check(found.fit, lagging_log(20, 2))
    assert found.trusted and checked.trusted
    joint = checked.joints["j"]
    assert joint["fit_error"] < 0.01 * joint["uncorrected_error"]
    assert "nothing to correct" not in checked.verdict


def test_an_arm_that_follows_its_set_points_has_nothing_to_correct():
    def log(seed):
        time, goal = goals(30, seed, 0.008)
        noise = np.random.default_rng(seed).normal(0, 5e-4, len(time))
        return {"time": time, "j.position": goal + noise, "j.goal_position": goal}

    checked = surestep.check(surestep.fit_log(log(1), one_joint(STIFF)).fit, log(2))
    assert "nothing to correct" in checked.verdict
    assert checked.joints["j"]["fit_error"] < 0.005 < checked.joints["j"]["nominal_error"]


def test_a_tube_that_is_wider_than_the_uncorrected_error_does_not_pass():
    surestep.fit_log(lagging_log(30, 1), weightless()).fit.save("fit.json")
    stored = json.loads(Path("fit.json").read_text())
    stored["residual"]["free_errors"] = [0.3]
    Path("fit.json").write_text(json.dumps(stored))
    assert surestep.check("fit.json", lagging_log(20, 2)).outcome.reasons == ["bound_too_wide"]


def test_a_fit_of_format_4_opens_whole():
    old = SOURCE / "tests/fixtures/format4"
    stored = json.loads((old / "fit.json").read_text())
    surestep.Fit.load(old / "fit.json").save("again.json")
    assert stored["format"] == 4 and json.loads(Path("again.json").read_text()) == stored
    keys = {"trials": 2, "methods": "robust", "controller.fit": old / "fit.json"}
    assert surestep.run(old / "scenario.toml", keys).summary["robust"]["promise_held"] == 2
