"""Bags of joint states and of a trajectory controller's state."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import surestep
from robots import write
from rosbags.rosbag1 import Writer as Writer1
from rosbags.rosbag2 import StoragePlugin
from rosbags.rosbag2 import Writer as Writer2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from servo_logs import ARM, KEYS, record, wheel

JOINTS = ["shoulder", "elbow"]
STATE, CONTROLLER = "sensor_msgs/msg/JointState", "control_msgs/msg/JointTrajectoryControllerState"
POINTS = {
    "noetic": ["desired", "actual", "error"],
    "humble": ["reference", "feedback", "error", "output", "desired", "actual"],
    "jazzy": ["reference", "feedback", "error", "output"],
}
NONE = np.empty(0)


def store_of(release):
    store = get_typestore(Stores.ROS1_NOETIC if release == "noetic" else Stores.LATEST)
    fields = ["std_msgs/Header header", "string[] joint_names"]
    fields += [f"trajectory_msgs/JointTrajectoryPoint {point}" for point in POINTS[release]]
    store.register(get_types_from_msg("\n".join(fields), CONTROLLER))
    return store


def messages(types, release, stamp, position, goal):
    time = types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
    header = types["std_msgs/msg/Header"](*[0][: release == "noetic"], time, "")
    known = {"reference": goal, "desired": goal, "feedback": position, "actual": position}
    points = [
        types["trajectory_msgs/msg/JointTrajectoryPoint"](
            known.get(name, NONE), NONE, NONE, NONE, types["builtin_interfaces/msg/Duration"](0, 0)
        )
        for name in POINTS[release]
    ]
    return {
        STATE: types[STATE](header, JOINTS, position, NONE, np.zeros(2)),
        CONTROLLER: types[CONTROLLER](header, JOINTS, *points),
    }


def write_bag(release, log, kinds, is_clock_simulated=False):
    """As that release's recorder does by default. Humble's leaves out the definitions."""
    path = f"{release}.bag" if release == "noetic" else release
    store = store_of(release)
    storage = StoragePlugin.MCAP if release == "jazzy" else StoragePlugin.SQLITE3
    first = release == "noetic"
    with Writer1(path) if first else Writer2(path, version=8, storage_plugin=storage) as writer:
        topics = {
            k: writer.add_connection("/" + k.split("/")[0], k, typestore=store) for k in kinds
        }
        serialise = store.serialize_ros1 if first else store.serialize_cdr
        for row, (time, position, goal) in enumerate(zip(*log, strict=True)):
            stamp = round(time * 1e9)
            received = stamp if is_clock_simulated else 1_760_000_000 * 10**9 + row * 20_000_000
            own = messages(store.types, release, stamp, position, goal)
            for kind, topic in topics.items():
                writer.write(topic, received, serialise(own[kind], kind))
    if release == "humble":
        with closing(sqlite3.connect(next(Path(path).glob("*.db3")))) as file, file:
            file.execute("DELETE FROM message_definitions")
            file.execute("UPDATE schema SET schema_version = 3")
    return path


def table_of(columns, quantity):
    return np.array([columns[f"{joint}.{quantity}"] for joint in JOINTS]).T


@pytest.mark.parametrize("is_clock_simulated", [False, True])
@pytest.mark.parametrize("release", POINTS)
def test_a_controllers_state_is_read_episode_by_episode(release, is_clock_simulated):
    time = np.tile(np.arange(30) * 0.02, 3)
    positions, goals = np.random.default_rng(0).normal(size=(2, len(time), 2))
    bag = write_bag(release, (time, positions, goals), [CONTROLLER], is_clock_simulated)
    columns = surestep.read_bag(bag)
    np.testing.assert_allclose(columns["time [ns]"], time * 1e9)
    np.testing.assert_array_equal(table_of(columns, "position"), positions)
    np.testing.assert_array_equal(table_of(columns, "goal_position"), goals)


def test_a_topic_is_chosen_or_asked_for():
    bag = write_bag("jazzy", [part[:30] for part in record()], [STATE, CONTROLLER])
    with pytest.warns(RuntimeWarning, match="/control_msgs was read"):
        assert "elbow.goal_position" in surestep.read_bag(bag)
    assert "elbow.effort" in surestep.read_bag(bag, "/sensor_msgs")
    with pytest.raises(surestep.InputError, match="it has /sensor_msgs, /control_msgs"):
        surestep.read_bag(bag, "/other")


def test_the_wheels_command_fits_a_bag_whose_time_starts_again():
    time, positions, goals = (np.concatenate(p) for p in zip(record(), record(seed=1), strict=True))
    bag = write_bag("jazzy", (time, -positions, -goals), [STATE, CONTROLLER])
    keys = [f"--set={key}={value}" for key, value in KEYS.items() if key != "command"]
    model = write("arm.xml", ARM)
    done = wheel(
        "fit", "--log", bag, "--model", model, *keys, "--position-sign", "-1,-1", "--out=f"
    )
    assert done.stdout.startswith("Passed") and "read as 2 recordings" in done.stderr
