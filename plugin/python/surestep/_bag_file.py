"""The messages of a ROS bag, through the rosbags package."""

import heapq
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ._core import InputError

JOINT_STATE = "sensor_msgs/msg/JointState"
CONTROLLER_STATE = "control_msgs/msg/JointTrajectoryControllerState"

# Bags from before ROS 2 Iron hold no definitions, and this message has changed between releases.
_POINTS_BY_RELEASE = (
    "reference feedback error output desired actual",
    "reference feedback error output",
    "desired actual error",
)


@contextmanager
def open_bag(path: Path) -> Iterator[Any]:
    try:
        from rosbags.highlevel import AnyReader, AnyReaderError
        from rosbags.rosbag1 import ReaderError as Ros1Error
        from rosbags.rosbag2 import ReaderError as Ros2Error
        from rosbags.typesys import Stores, get_typestore
    except ImportError as error:
        raise InputError("reading bags needs rosbags: pip install 'surestep[ros]'") from error
    try:
        with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as reader:
            yield reader
    except (AnyReaderError, Ros1Error, Ros2Error, OSError) as error:
        raise InputError(f"{path} cannot be read as a bag: {error}") from error


def _controller_state_definitions() -> Iterator[str]:
    for release in _POINTS_BY_RELEASE:
        points = release.split()
        joints = ["std_msgs/Header header", "string[] joint_names"]
        joints += [f"trajectory_msgs/JointTrajectoryPoint {point}" for point in points]
        bodies = ["string[] body_names"]
        bodies += [f"trajectory_msgs/MultiDOFJointTrajectoryPoint body_{point}" for point in points]
        for fields in (joints + bodies, [*joints, *bodies, "float64 speed_scaling"], joints):
            yield "\n".join(fields)


def _store_that_reads(raw: bytes) -> Any:
    from rosbags.serde import SerdeError
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    for definition in _controller_state_definitions():
        store = get_typestore(Stores.LATEST)
        store.register(get_types_from_msg(definition, CONTROLLER_STATE))
        try:
            store.deserialize_cdr(raw, CONTROLLER_STATE)
        except SerdeError:
            continue
        return store
    raise InputError(
        f"the bag does not define {CONTROLLER_STATE}, and its messages are of no known release; "
        "record it with --storage mcap"
    )


def _as_written(reader: Any, connections: list[Any]) -> Iterator[tuple[int, bytes]]:
    """rosbags sorts by the time of receipt, which shuffles episodes if a simulated clock gave it.

    It has no public way to the file's own order, so its sorted one serves where this finds none.
    """
    bag, topic = reader.readers[0], connections[0].topic
    by_receipt = ((received, raw) for _, received, raw in reader.messages(connections=connections))
    if hasattr(bag, "indexes"):
        entries = heapq.merge(*(bag.indexes[connection.id] for connection in connections))
        places = ((entry.chunk_pos, entry.offset) for entry in entries)
        yield from (message for _, message in sorted(zip(places, by_receipt, strict=True)))
        return
    whole = getattr(bag, "storage", None)
    files: list[Any] = getattr(whole, "storages", [whole])
    if bag.compression_mode == "message" or not all(
        hasattr(file, "dbconn") or hasattr(file, "messages_scan") for file in files
    ):
        yield from by_receipt
        return
    for file in files:
        if hasattr(file, "dbconn"):
            yield from file.dbconn.execute(
                "SELECT timestamp, data FROM messages WHERE topic_id IN "
                "(SELECT id FROM topics WHERE name = ?) ORDER BY id",
                [topic],
            )
        else:
            own = [connection for connection in file.connections if connection.topic == topic]
            yield from ((received, raw) for _, received, raw in file.messages_scan(own))


def messages_of(reader: Any, topic: str) -> Iterator[tuple[int, Any]]:
    """Each with its time of receipt, in the order in which they were recorded."""
    connections = [connection for connection in reader.connections if connection.topic == topic]
    kind = connections[0].msgtype
    for received, raw in _as_written(reader, connections):
        if kind not in reader.typestore.types:
            reader.typestore = _store_that_reads(raw)
        yield received, reader.deserialize(raw, kind)
