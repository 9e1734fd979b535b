"""Recordings as recorders write them, recordings that disagree with the model, and `check`."""

import json
import os
import re
import shlex
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
import surestep
from bench import FRICTION, ROTOR, Bench, arm_urdf, at_rest, sine
from conftest import cli
from robots import study, write
from rosbags.rosbag1 import Writer as Writer1
from rosbags.rosbag2 import StoragePlugin
from rosbags.rosbag2 import Writer as Writer2
from rosbags.typesys import Stores, get_typestore

JOINTS = ["j0", "j1", "j2"]
PLAIN = ["time"] + [f"{j}.{q}" for q in ("position", "velocity", "torque") for j in JOINTS]
EPOCH = 1_760_000_000
Q, V, TAU = slice(1, 4), slice(4, 7), slice(7, 10)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Ten seconds to learn from, four of another motion, and the clean fit's figures."""
    os.chdir(tmp_path_factory.mktemp("logs"))
    bench = Bench()
    bench.run(10, at_rest)
    other = Bench(method="computed_torque", gain=20, bandwidth=20, integral_rate=0)
    other.run(4, lambda time: sine(time, 0.4, (2.0, 1.6, 2.4)))
    table = np.array(bench.log)
    return table, np.array(other.log), fitted(save(PLAIN, table))


def save(header, rows, separator=",", name="log.csv"):
    lines = [
        header,
        *(map(str, row) for row in (rows.tolist() if hasattr(rows, "tolist") else rows)),
    ]
    return write(name, "".join(separator.join(line) + "\n" for line in lines))


def fit(log, *arguments, code=0):
    model = write("arm.urdf", arm_urdf())
    common = ["--model", model, "--set=inference=laplace", "--threads=1"]
    common += [] if any("samples" in word for word in arguments) else ["--set=samples=60"]
    return cli("fit", "--log", log, *common, *arguments, "--out", "fit.json", code=code)


def forces_in(file):
    """Each window's mean position and force, which is all that a fit knows of its log."""
    samples = np.array(json.loads(Path(file).read_text())["residual"]["samples"])
    return samples.reshape(len(samples), 3, -1)[:, :, [0, 4]]


def fitted(log, *arguments):
    fit(log, *arguments)
    return forces_in("fit.json")


def fitted_as_advised(table, cause):
    """The log is refused for this cause, and is then fitted with the flags that were offered."""
    log = save(PLAIN, table)
    message = fit(log, code=2).stderr
    assert cause in message and not Path("fit.json").exists()
    return fitted(log, *shlex.split(re.search(r"\. Try (.*)\n", message).group(1)))


def with_time(table, spell):
    return [[spell(row[0]), *row[1:]] for row in table.tolist()]


def nanoseconds(time):
    return EPOCH * 10**9 + round(time * 1e9)


def rostopic(table):
    """The joints in another order than the model's, as the name columns say."""
    header = ["%time", "field.header.seq", "field.header.stamp", "field.header.frame_id"]
    header += [
        f"field.{q}{k}" for q in ("name", "position", "velocity", "effort") for k in range(3)
    ]
    rows = []
    for k, row in enumerate(table.tolist()):
        stamps = [nanoseconds(row[0]) + 300_000 * (k % 3), k, nanoseconds(row[0]), ""]
        rows.append([*stamps, *JOINTS[::-1], *row[Q][::-1], *row[V][::-1], *row[TAU][::-1]])
    return save(header, rows)


def plotjuggler(table):
    """Merged with a topic that has rows of its own."""
    names = [f"/joint_states/{j}/{q}" for q in ("position", "velocity", "effort") for j in JOINTS]
    rows = []
    for time, *values in table.tolist():
        rows += [[f"{EPOCH + time:.6f}", "", *values], [f"{EPOCH + time + 7e-4:.6f}", 1] + [""] * 9]
    return save(["__time", "/gripper/position", *names], rows)


def rtde(table):
    names = ("target_q", "actual_q", "actual_qd", "actual_current", "target_moment")
    columns = [table[:, :1] + 812.5, table[:, Q] + 1, table[:, Q], table[:, V], table[:, TAU] / 4]
    header = ["timestamp"] + [f"{name}_{k}" for name in names for k in range(3)]
    return save(header, np.hstack([*columns, 0 * table[:, Q]]), " "), "--torque-constant=4"


def in_degrees(table):
    return table * np.r_[1, [180 / np.pi] * 6, 1, 1, 1]


FORMATS = {
    "epoch nanoseconds": lambda t: save(PLAIN, with_time(t, nanoseconds)),
    "milliseconds": lambda t: save(PLAIN, with_time(t, lambda time: round(1000 * time))),
    "dates across midnight": lambda t: save(
        PLAIN,
        with_time(
            t,
            lambda s: (
                f"{np.datetime64('2026-12-31T23:59:55') + np.timedelta64(round(s * 1e6), 'us')}Z"
            ),
        ),
    ),
    "rostopic": rostopic,
    "plotjuggler": plotjuggler,
    "rtde": rtde,
    "numbered": lambda t: save(
        ["t"] + [f"{q}{k}" for q in ("q", "qd", "tau") for k in (1, 2, 3)], t
    ),
    "a row of units": lambda t: save(
        PLAIN, [["s"] + ["deg"] * 3 + ["deg/s"] * 3 + ["Nm"] * 3, *in_degrees(t).tolist()]
    ),
    "doubled rows": lambda t: save(PLAIN, np.repeat(t, 1 + (np.arange(len(t)) % 7 == 3), axis=0)),
    "named by a flag": lambda t: (
        save(["clock", "x", *PLAIN[2:]], t),
        "--column=time=clock",
        "--column=j0.position=x",
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_recorders_file_gives_the_clean_files_samples(recorded, name):
    table, _, clean = recorded
    written = FORMATS[name](table)
    np.testing.assert_allclose(
        fitted(*([written] if isinstance(written, str) else written)), clean, atol=1e-6
    )


@pytest.mark.parametrize("filler", [0.0, np.nan])
def test_an_empty_velocity_is_taken_from_the_position_with_a_note(recorded, filler):
    table = recorded[0].copy()
    table[:, 5] = filler
    assert "taken from the position" in fit(save(PLAIN, table)).stderr
    np.testing.assert_allclose(forces_in("fit.json"), recorded[2], atol=0.05)


def test_gaps_and_uneven_steps_are_handled_and_counted(recorded):
    table = recorded[0]
    kept = (np.random.default_rng(1).random(len(table)) > 0.03) & (np.abs(table[:, 0] - 4) > 0.3)
    done = fit(save(PLAIN, table[kept]))
    assert "1 gap(s)" in done.stderr and done.stdout.startswith("Passed: the fit is no worse")


def without_gravity(table):
    model = pin.buildModelFromXML(arm_urdf())
    data, table = model.createData(), table.copy()
    table[:, TAU] -= [pin.computeGeneralizedGravity(model, data, q).copy() for q in table[:, Q]]
    return table


def late(table):
    table = table.copy()
    table[:-20, TAU] = table[20:, TAU]
    return table


MISMATCHES = {
    "degrees": (in_degrees, "in degrees"),
    "amperes": (lambda t: t * np.r_[[1] * 7, [0.125] * 3], "amperes"),
    "wrong sign": (lambda t: t * np.r_[[1] * 7, [-1] * 3], "wrong sign"),
    "one wrong sign": (lambda t: t * np.r_[[1] * 7, -1, 1, 1], "wrong sign"),
    "no gravity": (without_gravity, "leave out gravity"),
    "swapped": (lambda t: t[:, [0, 1, 3, 2, 4, 6, 5, 7, 9, 8]], "are swapped"),
    "lag": (late, "after the torque"),
}


@pytest.mark.parametrize("name", MISMATCHES)
def test_a_mismatch_with_the_model_is_named_with_flags_that_mend_it(recorded, name):
    spoil, phrase = MISMATCHES[name]
    mended = fitted_as_advised(spoil(recorded[0]), phrase)
    # The model is 15% too light, and a torque constant from it is no better.
    spread = np.abs(recorded[2]).max(axis=0)
    assert (
        np.abs(mended - recorded[2])[1:-1].max(axis=0)
        <= (0.35 if name == "amperes" else 0.03) * spread
    ).all()


REFUSED = {
    "velocity in degrees": (
        lambda t: save(PLAIN, t * np.r_[[1] * 4, [57.3] * 3, 1, 1, 1]),
        "--ignore-velocity",
    ),
    "no unit of time": (
        lambda t: save(PLAIN[:4] + PLAIN[7:], (t * np.r_[1000, [1] * 9])[:, [0, 1, 2, 3, 7, 8, 9]]),
        "--time-unit",
    ),
    "currents": (lambda t: rtde(t)[0], "--torque-constant"),
    "no torque": (lambda t: save(PLAIN[:9], t[:, :9]), "--column j2.torque="),
    "a clock that runs backwards": (lambda t: save(PLAIN, t[::-1]), "line 3"),
    "a bad first time": (lambda t: save(PLAIN, [["soon", *t[0, 1:]], *t[1:].tolist()]), "line 2"),
    "too short": (lambda t: save(PLAIN, t[:200]), "record for longer"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_told_gets_a_message(recorded, name):
    spoil, phrase = REFUSED[name]
    assert phrase in fit(spoil(recorded[0]), code=2).stderr


def test_a_fit_says_what_it_found_passes_a_check_and_drives_a_servo(recorded):
    table, other, _ = recorded
    halves = [save(PLAIN, part, name=f"{k}.csv") for k, part in enumerate(np.split(table, 2))]
    done = fit(halves[0], "--log", halves[1], "--set=samples=125")
    assert (
        done.stdout.startswith("Passed: the fit is no worse")
        and Path("fit-report/report.html").exists()
    )
    for k, joint in enumerate(JOINTS):
        for term, truth in (("armature", ROTOR[k]), ("dry friction", FRICTION[k])):
            found, width = re.search(rf"{joint} {term} +\S+ +(\S+) +± (\S+)", done.stdout).groups()
            assert abs(float(found) - truth) < 1.5 * float(width) + 0.01 * truth

    cli("check", "fit.json", "--log", save(PLAIN, other), "--out", "check")
    for joint in json.loads(Path("check/summary.json").read_text())["joints"].values():
        assert (
            joint["fit_error_moving"] < joint["nominal_error_moving"] / 10 and joint["outside"] == 0
        )

    bench = Bench("fit.json")
    bench.run(3)
    errors, promises, _ = bench.run(4)
    assert (errors <= promises).all() and promises.max() <= 0.005


def test_a_check_of_another_plant_says_so_first_and_exits_3(recorded):
    fit(save(PLAIN, recorded[0]))
    loaded = Bench(method="computed_torque", gain=20, bandwidth=20)
    loaded.hold(0.3)
    loaded.run(4)
    done = cli("check", "fit.json", "--log", save(PLAIN, loaded.log), "--out", "check", code=3)
    assert (
        done.stdout.startswith("Not passed: this fit is not to be trusted")
        and "does not cover" in done.stdout
    )


def test_rattling_does_not_make_the_arm_lighter(recorded):
    """Accelerations that no force explains, as on a pendulum with backlash."""
    table = recorded[0].copy()
    random, rates = np.random.default_rng(1), np.linspace(45, 75, 12)
    phases = table[:, :1, None] * rates + random.uniform(0, 6, (3, 12))
    table[:, Q] += (5 / rates**2 * np.sin(phases)).sum(axis=2)
    table[:, V] += (5 / rates * np.cos(phases)).sum(axis=2)
    done = fit(save(PLAIN, table), "--set=samples=125", code=3)
    assert "backlash or vibration" in done.stderr
    found = float(re.search(r"j0 armature +\S+ +(\S+)", done.stdout).group(1))
    assert found == pytest.approx(ROTOR[0], abs=0.12)


def write_bag(table, path):
    first = path.endswith(".bag")
    store = get_typestore(Stores.ROS1_NOETIC if first else Stores.LATEST)
    state, header, time = (
        store.types[name]
        for name in (
            "sensor_msgs/msg/JointState",
            "std_msgs/msg/Header",
            "builtin_interfaces/msg/Time",
        )
    )
    with (
        Writer1(path)
        if first
        else Writer2(path, version=9, storage_plugin=StoragePlugin.MCAP) as writer
    ):
        topic = writer.add_connection("/joint_states", state.__msgtype__, typestore=store)
        for row in table:
            stamp = nanoseconds(row[0])
            head = header(*[0][:first], time(*divmod(stamp, 10**9)), "")
            message = state(head, JOINTS, row[Q].copy(), row[V].copy(), row[TAU].copy())
            serialise = store.serialize_ros1 if first else store.serialize_cdr
            writer.write(topic, stamp + 1000, serialise(message, state.__msgtype__))
    return path if first else next(Path(path).glob("*.mcap"))


@pytest.mark.filterwarnings("ignore:.*numbered")
@pytest.mark.parametrize("source", ["arrays", "one.bag", "two"])
def test_python_fits_from_arrays_and_bags(recorded, source):
    table, other, clean = recorded

    def arrays(t):
        return {"time": t[:, 0], "position": t[:, Q], "velocity": t[:, V], "torque": t[:, TAU]}

    log = arrays(table) if source == "arrays" else write_bag(table, source)
    keys = {"samples": 60, "inference": "laplace"}
    result = surestep.fit_log(log, write("arm.urdf", arm_urdf()), keys, out="fit.json")
    np.testing.assert_allclose(forces_in("fit.json"), clean, atol=1e-6)
    assert result.trusted and surestep.check(result.fit, arrays(other)).trusted


def test_a_trajectory_is_read_like_a_log(recorded):
    table = recorded[1][::10]
    keys = {"methods": "fixed", "trials": 1, "duration": "auto", "settle": "auto"}
    keys |= {"controller.reference_amplitude": 0}
    model = write("arm.urdf", arm_urdf())
    plain = study(model, keys | {"controller.reference_file": save(PLAIN, table)}, "plain")
    other = study(model, keys | {"controller.reference_file": rostopic(table)}, "other")
    assert other.summary["rms_input"] == pytest.approx(plain.summary["rms_input"], rel=1e-6)


def split_time(table, names):
    stamps = [divmod(nanoseconds(time + 0.37), 10**9) for time in table[:, 0]]
    return save(
        [*names, *PLAIN[1:]],
        [[*s, *row[1:]] for s, row in zip(stamps, table.tolist(), strict=True)],
    )


def with_header_stamp(table):
    """The receive time jitters, and another topic has rows and stamps of its own."""
    names = [f"/joint_states/{j}/{q}" for q in ("position", "velocity", "effort") for j in JOINTS]
    lines, late = [], np.random.default_rng(0).uniform(0, 1e-3, len(table))
    for (time, *values), delay in zip(table.tolist(), late, strict=True):
        stamp = f"{EPOCH + time:.6f}"
        lines += [
            [f"{EPOCH + time + delay:.6f}", "", stamp, *values],
            [f"{EPOCH + time + 1.5e-3:.6f}", stamp] + [""] * 10,
        ]
    return save(["__time", "/imu/header/stamp", "/joint_states/header/stamp", *names], lines)


STAMPS = {
    "sec and nanosec": lambda t: split_time(t, ["sec", "nanosec"]),
    "ROS 1's": lambda t: split_time(t, ["header.stamp.secs", "header.stamp.nsecs"]),
    "PlotJuggler's": with_header_stamp,
}


@pytest.mark.parametrize("case", STAMPS)
def test_a_messages_own_stamp_gives_the_clean_fit(recorded, case):
    np.testing.assert_allclose(fitted(STAMPS[case](recorded[0])), recorded[2], atol=1e-4)


def test_episodes_whose_time_starts_again_are_recordings(recorded):
    parts = [part - np.r_[part[0, 0], [0] * 9] for part in np.array_split(recorded[0], 3)]
    done = fit(save(PLAIN, np.vstack([parts[1], parts[0], parts[2]])))
    assert "3 recordings" in done.stderr and "gap" not in done.stderr


@pytest.mark.parametrize("columns", [[2], [1, 2, 3], list(range(1, 10))])
def test_values_that_drop_to_zero_are_left_out_and_counted(recorded, columns):
    table = recorded[0].copy()
    lost = np.flatnonzero((np.abs(table[:, Q]) > 0.1).all(axis=1))[100::200][:8]
    table[np.ix_(lost, columns)] = 0
    done = fit(save(PLAIN, table))
    count = int(re.search(r"(\d+) value\(s\) that drop", done.stderr).group(1))
    assert len(lost) * min(len(columns), 3) <= count <= len(lost) * len(columns)
    np.testing.assert_allclose(forces_in("fit.json"), recorded[2], atol=0.2)


def changed(table, columns, change):
    table = table.copy()
    table[:, columns] = change(table[:, columns])
    return table


def from_0_to_360(table):
    return changed(in_degrees(table), Q, lambda angles: angles % 360)


UNMENDABLE = {
    "a torque of zeros": (lambda t: changed(t, 8, np.zeros_like), "zero throughout"),
    "currents without a sign": (lambda t: changed(t, TAU, np.abs), "no sign"),
}


@pytest.mark.parametrize("case", UNMENDABLE)
def test_a_log_that_no_flag_mends_is_offered_none(recorded, case):
    change, cause = UNMENDABLE[case]
    message = fit(save(PLAIN, change(recorded[0])), code=2).stderr
    assert re.search(cause, message) and "Try" not in message and "degrees" not in message


MENDABLE = {
    "a zero off by 90°": (lambda t: changed(t, 2, lambda q: q + np.pi / 2), "off by 90°"),
    "a zero off by 180°": (lambda t: changed(t, 3, lambda q: q - np.pi), "off by -180°"),
    "degrees from 0 to 360": (from_0_to_360, "degrees"),
}


@pytest.mark.parametrize("case", MENDABLE)
def test_the_mend_that_is_offered_gives_the_clean_fit(recorded, case):
    change, cause = MENDABLE[case]
    mended = fitted_as_advised(change(recorded[0]), cause)
    np.testing.assert_allclose(mended, recorded[2], atol=1e-3)


def test_radians_from_0_to_a_turn_need_no_mend(recorded):
    log = save(PLAIN, changed(recorded[0], Q, lambda angles: angles % (2 * np.pi)))
    np.testing.assert_allclose(fitted(log), recorded[2], atol=1e-6)


@pytest.mark.parametrize("path", ["log.bag", "bag2"])
def test_the_command_names_the_way_to_read_a_bag(recorded, path):
    write_bag(recorded[0][:50], path)
    assert "surestep.fit_log(" in fit(path, code=2).stderr
