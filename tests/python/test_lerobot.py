"""However a LeRobot dataset names and scales its motors, it gives the same angles."""

import json
from pathlib import Path

import numpy as np
import pyarrow
import pytest
import surestep
from conftest import cli
from pyarrow import parquet
from robots import write
from servo_logs import ARM, KEYS, record, wheel

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

RANGES = {"shoulder_lift": (-1.7, 1.7), "elbow_flex": (-1.0, 2.0), "gripper": (-0.2, 1.8)}
LIFT, ELBOW, GRIPPER = RANGES
SHARES = np.random.default_rng(0).uniform(0.05, 0.95, (30, 3))
LOW, HIGH = np.array([*RANGES.values()]).T
ANGLES = LOW + (HIGH - LOW) * SHARES
DEGREES = np.c_[np.degrees(ANGLES[:, :2]), 100 * SHARES[:, 2]]
NORMALISED = np.c_[200 * SHARES[:, :2] - 100, 100 * SHARES[:, 2]]
TURNED = [ELBOW, GRIPPER, LIFT], DEGREES[:, [1, 2, 0]]
TWO_ARMS = [f"{side}_{name}.pos" for side in ("left", "right") for name in RANGES]


def dataset(names, states, actions=None, fps=30, folder="set", **info):
    Path(folder, "meta").mkdir(parents=True)
    Path(folder, "data").mkdir()
    features = {key: {"names": names} for key in ("action", "observation.state")}
    Path(folder, "meta/info.json").write_text(json.dumps({"fps": fps, "features": features} | info))
    frames = np.arange(len(states))
    table = {
        "observation.state": list(states.astype("f4")),
        "action": list((states if actions is None else actions).astype("f4")),
        "timestamp": (frames / fps).astype("f4"),
        "episode_index": 0 * frames,
    }
    parquet.write_table(pyarrow.table(table), f"{folder}/data/file.parquet")
    return folder


def calibration(travels, name="robot.json"):
    motors = {
        motor: {"range_min": 700, "range_max": 700 + round(travel * 4095 / (2 * np.pi))}
        for motor, travel in travels.items()
    }
    return write(name, json.dumps(motors))


def assert_angles(columns, angles=ANGLES, joints=RANGES):
    for quantity in ("position", "goal_position"):
        found = np.array([columns[f"{joint}.{quantity}"] for joint in joints]).T
        np.testing.assert_allclose(found, angles, atol=1e-3)


@pytest.mark.parametrize(
    ("names", "values", "keywords"),
    [
        ([TURNED[0]], TURNED[1], {}),
        ([[name] for name in TURNED[0]], TURNED[1], {}),
        ({"motors": [TURNED[0]]}, TURNED[1], {}),
        ({LIFT: 2, ELBOW: 0, GRIPPER: 1}, TURNED[1], {}),
        ([f"arm_{name.upper()}.pos" for name in TURNED[0]], TURNED[1], {}),
        (TWO_ARMS, np.c_[0 * DEGREES, DEGREES], {"arm": "right"}),
        ({"left": [*RANGES], "right": [*RANGES]}, np.c_[DEGREES, 0 * DEGREES], {"arm": "left"}),
        (TWO_ARMS, np.c_[0 * DEGREES, TURNED[1]], {"arm": "right", "order": TURNED[0]}),
        (None, DEGREES, {}),
    ],
)
def test_the_motors_are_found_by_their_names(names, values, keywords):
    assert_angles(surestep.read_lerobot(dataset(names, values), "deg", ranges=RANGES, **keywords))


@pytest.mark.parametrize(("unit", "values"), [("deg", DEGREES), ("normalised", NORMALISED)])
@pytest.mark.parametrize(("motor", "joint"), [("gripper", "tip"), ("m6", "Jaw"), ("claw", "claw")])
def test_a_gripper_under_another_name_runs_from_0_to_100(motor, joint, unit, values):
    ranges = dict(zip([LIFT, ELBOW, joint], RANGES.values(), strict=True))
    folder = dataset([LIFT, ELBOW, motor], values)
    assert_angles(
        surestep.read_lerobot(folder, unit, ranges=ranges, order=[*ranges]), joints=ranges
    )


def test_the_older_zeros_of_an_so_arm_are_converted_and_another_robots_are_named():
    names = [f"main_{name}" for name in RANGES]
    older = DEGREES * [-1, 1, 1] + [90, 90, 0]
    with pytest.warns(RuntimeWarning, match="now count from the middle"):
        assert_angles(surestep.read_lerobot(dataset(names, older), ranges=RANGES))
    koch = dataset(names, DEGREES, folder="koch", robot_type="koch")
    with pytest.warns(RuntimeWarning, match="other zeros and signs. They were taken as they are"):
        assert_angles(surestep.read_lerobot(koch, ranges=RANGES))


def test_normalised_positions_span_the_calibration_or_else_the_assumption_is_said():
    folder = dataset([*RANGES], NORMALISED)
    with pytest.warns(RuntimeWarning, match="spread over the model's ranges, which assumes"):
        assert_angles(surestep.read_lerobot(folder, "normalised", ranges=RANGES))
    file = calibration(dict(zip(RANGES, [3.0, 2.0, 1.5], strict=True)))
    angles = [0, 0.5, -0.2] + (SHARES - [0.5, 0.5, 0]) * [3.0, 2.0, 1.5]
    assert_angles(surestep.read_lerobot(folder, ranges=RANGES, calibration=file), angles)


def test_each_of_two_arms_has_its_own_calibration():
    folder = dataset(TWO_ARMS, np.c_[NORMALISED, NORMALISED])
    ranges = {f"left/{LIFT}": (-2, 2), f"right/{LIFT}": (-2, 2)}
    files = [calibration({LIFT: 2}, "a_right.json"), calibration({LIFT: 3}, "a_left.json")]
    columns = surestep.read_lerobot(folder, ranges=ranges, calibration=files)
    assert_angles(columns, (SHARES[:, :1] - 0.5) * [3, 2], ranges)
    with pytest.raises(surestep.InputError, match="a file for each arm"):
        surestep.read_lerobot(folder, ranges=ranges, calibration=files[0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "cannot be read as JSON"),
        ('{"motor_names": [], "homing_offset": []}', "the older kind"),
        ('{"wrist": {}}', f'no calibration of "{LIFT}"'),
        (f'{{"{LIFT}": {{"range_min": "0"}}}}', "needs numbers"),
        (f'{{"{LIFT}": {{"range_min": 9, "range_max": 9}}}}', "0 counts"),
    ],
)
def test_a_bad_calibration_is_named(text, cause):
    with pytest.raises(surestep.InputError, match=cause):
        surestep.read_lerobot(dataset([*RANGES], NORMALISED), calibration=write("c.json", text))


@pytest.mark.parametrize(
    ("names", "keywords", "cause"),
    [
        (TWO_ARMS, {}, 'give as arm "left" or "right"'),
        (TWO_ARMS, {"order": [*RANGES]}, 'give as arm "left" or "right"'),
        (TWO_ARMS, {"arm": "third"}, 'begins with "third"'),
        ([*RANGES], {}, "6 values and 3 names"),
    ],
)
def test_a_doubt_about_the_motors_is_asked_about(names, keywords, cause):
    with pytest.raises(surestep.InputError, match=cause):
        surestep.read_lerobot(dataset(names, np.c_[DEGREES, DEGREES]), ranges=RANGES, **keywords)


def test_the_wheels_command_reads_a_dataset_and_its_report_says_what_it_rests_on():
    names = [f"{side}_{joint}.pos" for side in ("left", "right") for joint in ("elbow", "shoulder")]
    for seed in (0, 1):
        parts = (np.c_[0 * part, part[:, ::-1]] * 100 for part in record(seed=seed)[1:])
        dataset(names, *parts, fps=50, folder=f"set{seed}")
    flags = ["--arm", "right", "--calibration", calibration({"shoulder": 2, "elbow": 2})]
    keys = [f"--set={key}={value}" for key, value in KEYS.items()]
    fit = ["fit", "--log", "set0", "--model", write("arm.xml", ARM), *keys, "--out", "fit.json"]
    assert "pip installs" in cli(*fit, code=2).stderr
    assert "give as arm" in wheel(*fit, code=2).stderr
    assert "not used: left_elbow.pos, left_shoulder.pos" in wheel(*fit, *flags).stderr
    assert wheel("check", *flags, "fit.json", "--log=set1", "--out=c").stdout.startswith("Passed")
    for report in ("fit-report", "c"):
        assert "the lags rest on its fps of 50" in Path(report, "report.html").read_text()
