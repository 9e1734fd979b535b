"""The whole motion is judged, against what was asked."""

import numpy as np
import pytest
from conftest import cli
from robots import arm, link, study, write

WHOLE = {"duration": "auto", "settle": "auto", "controller.reference_amplitude": 0, "trials": 2}
WHEEL = link('<motor joint="j" ctrlrange="-20 20"/>')


def path(times, **columns):
    table = np.column_stack([times, *columns.values()])
    np.savetxt("path.csv", table, "%.9g", ",", header=",".join(["time", *columns]), comments="")
    return {**WHOLE, "controller.reference_file": "path.csv"}


def played(done, joint):
    """The path's own time, and the reference from its first row on."""
    log = done.log()
    time = log["time"] - done.scenario["controller"]["approach_time"]
    return time[time > -1e-9], log[joint + ".reference"][time > -1e-9]


def test_a_path_whose_hard_part_comes_late_is_missed():
    times = np.arange(0, 30.01, 0.05)
    hard = np.where(times > 20, 0.6 * np.sin(3 * np.pi * times), 0)
    settings = path(times, shoulder=0.3 * np.sin(times) + hard, elbow=0 * times)
    assert study(arm(), settings).summary["met"] == 0
    short = study(arm(), {**settings, "duration": 10})
    assert "only part of the motion judged" in short.first_line
    assert "from 0 to 8.5 s of its 30 s" in short.stdout
    assert short.follow("Only part").summary["met"] == 0


@pytest.mark.parametrize("length", [0.4, 7, 600])
def test_all_of_a_path_is_played_and_judged_however_long_it_is(length):
    times = np.linspace(0, length, 2001)
    positions = 0.7 + 0.05 * np.cos(np.pi * times / min(length, 2))
    settings = {**path(times + 100, j=positions), "methods": "fixed", "timestep": 0.004}
    done = study(WHEEL, {**settings, "controller.tolerance": 0.1})
    assert done.all_met and "part" not in done.stdout
    assert done.scenario["duration"] - done.scenario["settle"] == pytest.approx(length, abs=0.004)
    time, reference = played(done, "j")
    np.testing.assert_allclose(reference, np.interp(time, times, positions), atol=6e-3)


def test_a_settle_that_skips_the_start_of_a_path_is_stated():
    done = study(WHEEL, {**path([0, 2, 4], j=[0, 0.5, 0]), "settle": 3})
    assert "from 1.5 to 4 s of its 4 s" in done.stdout


def test_a_slow_sine_is_judged_over_a_whole_period():
    settings = {
        **WHOLE,
        "controller.reference_amplitude": 1,
        "controller.reference_frequency": 0.05,
    }
    assert study(WHEEL, settings).scenario["duration"] == 25
    assert "only part" in study(WHEEL, {**settings, "duration": 10}).first_line


@pytest.mark.parametrize("seed", range(4))
def test_the_reference_stays_between_sparse_way_points(seed):
    random = np.random.default_rng(seed)
    times = np.cumsum([0, *random.choice([1.0, 3.0, 5.0], 6)])
    positions = random.choice([0, 0.1, 1.0], 7)
    time, reference = played(study(WHEEL, {**path(times, j=positions), "methods": "fixed"}), "j")
    segment = np.clip(np.searchsorted(times, time) - 1, 0, 5)
    ends = np.array([positions[segment], positions[segment + 1]])
    assert np.all(reference > ends.min(axis=0) - 1e-6) and np.all(
        reference < ends.max(axis=0) + 1e-6
    )


@pytest.mark.parametrize("low, speed", [(-np.pi, 1.5), (0, -1.5)])
def test_an_unlimited_hinges_path_is_unwrapped(low, speed):
    times = np.arange(0, 10, 0.1)
    angles = speed * times + 0.01
    done = study(WHEEL, path(times, j=(angles - low) % (2 * np.pi) + low))
    assert done.all_met and "unwrapped" in done.stderr
    time, reference = played(done, "j")
    np.testing.assert_allclose(reference, speed * time + 0.01, atol=1e-6)


def test_a_way_point_a_whole_turn_away_is_no_wrap():
    done = study(WHEEL, {**path([0, 1, 6, 7], j=[0, 0, 6.28, 6.28]), "methods": "fixed"})
    assert played(done, "j")[1][-1] == pytest.approx(6.28)


@pytest.mark.parametrize(
    "time_unit, angle_unit, phrase, key, value",
    [
        (1e3, 1, "milliseconds", "reference_time", "ms"),
        (1, 180 / np.pi, "degrees", "reference_angles", "deg"),
    ],
)
def test_a_path_in_other_units_gets_a_message_and_a_key(time_unit, angle_unit, phrase, key, value):
    times = np.arange(0, 4, 0.02)
    clean = study(arm(), path(times, shoulder=0.5 * np.sin(times), elbow=0 * times)).summary
    settings = path(times * time_unit, shoulder=0.5 * np.sin(times) * angle_unit, elbow=0 * times)
    refusal = cli("run", "model.xml", "--set=controller.reference_file=path.csv", code=2).stderr
    assert phrase in refusal and key in refusal
    mended = study(arm(), {**settings, "controller." + key: value}).summary
    assert mended["rms_input"] == pytest.approx(clean["rms_input"], rel=1e-4)


@pytest.mark.parametrize("judge", ["weighted", "position"])
def test_errors_count_against_the_target_and_not_a_blend(judge):
    done = study("pendulum", {"controller.approach_time": 1000, "judge": judge})
    assert done.summary["met"] == 0 and done.summary["median_position_error"] > 1
    assert done.follow("Errors count against the target").all_met


def test_a_trials_number_is_decimal():
    study(write("model.xml", link()), {"trials": 11, "methods": "fixed", "duration": 4})
    assert "trial 10 of" in cli("replay", "study", "--trial", "010", "--out", "log.csv").stderr
