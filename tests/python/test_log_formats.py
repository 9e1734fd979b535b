"""Recordings as recorders write them."""

import re
from pathlib import Path

import numpy as np
import pytest
import surestep
from bench import arm_urdf
from logs import JOINTS, PLAIN, TAU, Q, V, fit, fitted, forces_in, in_degrees, rtde, save
from robots import study, write
from rosbags.rosbag1 import Writer as Writer1
from rosbags.rosbag2 import StoragePlugin
from rosbags.rosbag2 import Writer as Writer2
from rosbags.typesys import Stores, get_typestore

EPOCH = 1_760_000_000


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
    "a row of dashes": lambda t: save(PLAIN, [["s"] + ["-"] * 9, *t.tolist()]),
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


@pytest.mark.parametrize("path", ["log.bag", "bag2"])
def test_the_command_names_the_way_to_read_a_bag(recorded, path):
    write_bag(recorded[0][:50], path)
    assert "surestep.fit_log(" in fit(path, code=2).stderr


def test_further_columns_change_nothing_and_are_named_in_the_report(recorded):
    further = ["j0.velocity_filtered", "j1.input_voltage", "time_ms"]
    table = np.c_[recorded[0], recorded[0][:, 1:4]]
    order = np.random.default_rng(0).permutation(table.shape[1])
    header = [(PLAIN + further)[k] for k in order]
    said = "not used: " + ", ".join(name for name in header if name in further)
    assert said in fit(save(header, table[:, order])).stderr
    assert said in Path("fit-report/report.html").read_text()
    np.testing.assert_allclose(forces_in("fit.json"), recorded[2], atol=1e-6)


def test_a_blank_column_is_named(recorded):
    table = recorded[0][:200].copy()
    table[:, 2] = np.nan
    assert 'the column "j1.position" is blank' in fit(save(PLAIN, table), code=2).stderr
