"""Logs of goals and positions, LeRobot datasets, and the SO-101 example."""

import json
from pathlib import Path

import numpy as np
import pyarrow
import pytest
import surestep
from conftest import SOURCE
from hobby import HOME, MODEL, Hobby
from pyarrow import parquet

JOINTS = ["pan", "lift", "elbow", "flex", "roll"]


def wander(seed, size=0.25):
    random = np.random.default_rng(seed)
    rates = random.uniform(0.8, 3.5, (3, 5))
    return lambda time: HOME + size * (np.sin(rates * time) * min(time, 1)).sum(axis=0)


@pytest.fixture(scope="module")
def logs():
    return [Hobby(30, servo=False).record(length, wander(length)) for length in (40, 12)]


@pytest.fixture(scope="module")
def found(logs):
    return surestep.fit_log(logs[0], MODEL)


def test_a_fit_from_goals_predicts_another_motion_and_serves_a_servo(logs, found):
    checked = surestep.check(found.fit, logs[1])
    assert found.trusted and checked.trusted
    for joint in checked.joints.values():
        assert joint["fit_error"] < 0.2 * joint["nominal_error"] and joint["outside"] == 0
    arm = Hobby(50, fit=found.fit)
    arm.run(3)
    run = arm.run(5)
    assert np.all(run.error <= run.promise) and run.error.max() < 0.008


def test_the_replay_of_the_models_own_servos_is_mujocos(found):
    arm = Hobby(30, servo=False)
    arm.model = type(arm.model).from_xml_path(str(MODEL))
    arm.model.opt.timestep = 1 / 1500
    arm.set_delay(0)
    checked = surestep.check(found.fit, arm.record(8, wander(1)))
    assert max(joint["nominal_error"] for joint in checked.joints.values()) < 0.002
    assert "worse_than_nominal" in checked.outcome.reasons


def test_a_changed_arm_or_a_seen_log_is_not_trusted(logs, found):
    arm = Hobby(30, servo=False)
    arm.model.body_mass[-1] += 0.15
    assert "bound_violated" in surestep.check(found.fit, arm.record(8, wander(2))).outcome.reasons
    assert surestep.check(found.fit, logs[0]).outcome.reasons == ["log_seen_before"]


def test_a_servo_at_four_times_the_models_gain_is_found_with_its_saturation():
    def record(seed):
        arm = Hobby(100, servo=False)
        arm.model.actuator_forcerange[:] = -1.2, 1.2
        arm.set_delay(0)
        return arm.record(20, wander(seed, 0.3))

    text = MODEL.read_text().replace('kp="17.8"', 'kp="4.45"').replace("-3.35 3.35", "-1.2 1.2")
    Path("soft.xml").write_text(text)
    checked = surestep.check(surestep.fit_log(record(3), "soft.xml").fit, record(4))
    # Gravity alone nearly saturates the lift, so it is predicted poorly, which must be said.
    shares = [j["fit_error"] / j["nominal_error"] for j in checked.joints.values()]
    assert max(shares) < 1 and np.median(shares) < 0.25
    assert checked.trusted == all(j["outside"] <= 0.02 for j in checked.joints.values())


@pytest.mark.parametrize(
    "change, cause",
    [
        (lambda q, u: (np.degrees(q), np.degrees(u)), "--angle-unit"),
        (lambda q, u: (q, -u), "does not follow"),
        (lambda q, u: (q, np.roll(u, 1, axis=1)), "does not follow"),
        (lambda q, u: (q, 0 * u), "does not follow"),
    ],
)
def test_a_log_that_no_servo_could_have_made_is_refused(logs, change, cause):
    position, goal = change(logs[1]["position"], logs[1]["goal_position"])
    with pytest.raises(surestep.InputError, match=cause):
        surestep.fit_log({**logs[1], "position": position, "goal_position": goal}, MODEL)


@pytest.mark.parametrize("word", ["target", "command", "action"])
def test_other_words_for_the_goal(logs, found, word):
    log = {"time": logs[1]["time"]}
    for j, name in enumerate(JOINTS):
        log[f"{name}.{word}"] = logs[1]["goal_position"][:, j]
        log[f"{name}.position"] = logs[1]["position"][:, j]
    assert surestep.check(found.fit, log).joints == surestep.check(found.fit, logs[1]).joints


def write_dataset(episodes, convert, files):
    Path("set/meta").mkdir(parents=True)
    Path("set/data/chunk-000").mkdir(parents=True)
    names = [f"{name}.pos" for name in (*JOINTS, "gripper")]
    features = {key: {"names": names} for key in ("action", "observation.state")}
    Path("set/meta/info.json").write_text(json.dumps({"fps": 30, "features": features}))
    tables = []
    for index, log in enumerate(episodes):
        columns = {"timestamp": log["time"].astype("f4"), "episode_index": 0 * log["time"] + index}
        for key, own in (("action", "goal_position"), ("observation.state", "position")):
            values = np.c_[convert(log[own]), 50 + 0 * log["time"]].astype("f4")
            columns[key] = list(values)
        tables.append(pyarrow.table(columns))
    for index, table in enumerate(tables if files > 1 else [pyarrow.concat_tables(tables)]):
        parquet.write_table(table, f"set/data/chunk-000/file-{index:03}.parquet")


@pytest.mark.parametrize(
    "unit, convert, files",
    [
        ("deg", np.degrees, 1),
        ("normalised", lambda angles: 100 * angles / [1.9, 1.7, 1.7, 1.7, 2.7], 2),
    ],
)
def test_a_lerobot_dataset_is_read_once_its_unit_is_said(logs, found, unit, convert, files):
    write_dataset(logs, convert, files)
    with pytest.raises(surestep.InputError, match="does not tell their unit"):
        surestep.fit_log("set", MODEL)
    checked = surestep.check(found.fit, "set", angle_unit=unit, episodes=[1])
    for name, joint in surestep.check(found.fit, logs[1]).joints.items():
        assert checked.joints[name]["fit_error"] == pytest.approx(joint["fit_error"], rel=0.05)
    assert surestep.fit_log("set", MODEL, angle_unit=unit).trusted


def test_a_dataset_that_tells_its_unit_or_is_broken(logs):
    write_dataset(logs[1:], lambda angles: np.degrees(angles) + 100, 1)
    columns = surestep.read_lerobot("set")
    np.testing.assert_allclose(
        columns["lift.position"], logs[1]["position"][:, 1] + 1.7453, 0, 1e-4
    )
    with pytest.raises(surestep.InputError, match="no episode 7"):
        surestep.read_lerobot("set", episodes=[7])
    with pytest.raises(surestep.InputError, match='has no "waist"'):
        surestep.read_lerobot("set", ranges={"waist": (0, 1)})
    Path("set/data/chunk-000/file-000.parquet").write_text("a pointer")
    with pytest.raises(surestep.InputError, match="cannot be read as Parquet"):
        surestep.read_lerobot("set")


def test_a_fit_and_a_nominal_file_of_format_3_open_whole():
    old = SOURCE / "tests/fixtures/format3"
    stored = json.loads((old / "fit.json").read_text())
    surestep.Fit.load(old / "fit.json").save("again.json")
    assert stored["format"] == 3 and json.loads(Path("again.json").read_text()) == stored
    assert surestep._core.Servo.of_nominal(str(old / "nominal.json")).joints() == stored["joints"]
    tooled = surestep._core.Servo.of_nominal(str(old / "tool_nominal.json"))
    assert tooled.tool_promise() == np.inf
    keys = {"trials": 2, "methods": "robust", "controller.fit": old / "fit.json"}
    assert surestep.run(old / "scenario.toml", keys).summary["robust"]["promise_held"] == 2
