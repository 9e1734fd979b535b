"""ROS bags as logs."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._bag_file import CONTROLLER_STATE, JOINT_STATE, messages_of, open_bag
from ._columns import Columns
from ._core import InputError
from ._program import PathLike

_SECOND = 10**9
_LONGEST_DISORDER = _SECOND // 5  # a stamp that is further back begins an episode


def is_bag(path: PathLike) -> bool:
    path = Path(path)
    return path.suffix.lower() in (".bag", ".mcap", ".db3") or (path / "metadata.yaml").is_file()


def _first_filled(message: Any, points: str, field: str) -> Any:
    """Releases differ in a point's name, and a controller fills only the interfaces that it has."""
    found = (getattr(getattr(message, point, None), field, ()) for point in points.split())
    return next((values for values in found if len(values) and not np.isnan(values).all()), ())


def _values_in(message: Any) -> Iterator[tuple[str, float]]:
    if hasattr(message, "joint_names"):
        names = message.joint_names
        quantities = {
            "position": _first_filled(message, "feedback actual", "positions"),
            "velocity": _first_filled(message, "feedback actual", "velocities"),
            "effort": _first_filled(message, "output feedback actual", "effort"),
            "goal_position": _first_filled(message, "output reference desired", "positions"),
        }
    else:
        names = message.name
        quantities = {key: getattr(message, key) for key in ("position", "velocity", "effort")}
    for quantity, values in quantities.items():
        for name, value in zip(names, values, strict=False):
            yield f"{name}.{quantity}", value


def _times(stamps: NDArray[np.int64], receipts: NDArray[np.int64]) -> NDArray[np.int64]:
    """A stamp of 0 is unset, unless a simulation's clock goes on from there."""
    following = np.r_[stamps[1:], 0]
    return np.where((stamps == 0) & ((following == 0) | (following > _SECOND)), receipts, stamps)


def _read_topic(reader: Any, topic: str) -> Columns:
    stamps, receipts = array("q"), array("q")
    cells: dict[str, tuple[array[int], array[float]]] = defaultdict(
        lambda: (array("i"), array("d"))
    )
    for row, (received, message) in enumerate(messages_of(reader, topic)):
        stamps.append(message.header.stamp.sec * _SECOND + message.header.stamp.nanosec)
        receipts.append(received)
        for name, value in _values_in(message):
            cells[name][0].append(row)
            cells[name][1].append(value)
    times = _times(np.array(stamps), np.array(receipts))
    episodes = np.cumsum(np.diff(times, prepend=times[:1]) < -_LONGEST_DISORDER)
    order = np.lexsort((times, episodes))
    columns = Columns()
    columns["time [ns]"] = times[order]
    for name in list(cells):
        rows, values = cells.pop(name)
        column = np.full(len(times), np.nan)
        column[np.array(rows)] = values
        columns[name] = column[order]
    columns.drop_short_episodes(episodes)
    return columns


def _efforts(columns: Columns) -> list[str]:
    return [name for name in columns if name.endswith(".effort")]


def _has_efforts(columns: Columns) -> bool:
    return any(np.nan_to_num(columns[name]).any() for name in _efforts(columns))


def bag_columns(path: Path, topic: str | None, wants_set_points: bool) -> Columns:
    with open_bag(path) as reader:
        states, controllers = (
            sorted({c.topic for c in reader.connections if c.msgtype == kind and c.msgcount})
            for kind in (JOINT_STATE, CONTROLLER_STATE)
        )

        def read_one_of(topics: list[str]) -> Columns:
            if len(topics) != 1:
                raise InputError(
                    f"{path}: name one topic of joint states or of a trajectory controller's "
                    f"state; it has {', '.join(states + controllers) or 'none'}"
                )
            columns = _read_topic(reader, topics[0])
            if topic is None and states and controllers:
                columns.notes.append(f"{path}: of its topics, {topics[0]} was read")
            return columns

        if topic is not None:
            columns = read_one_of([name for name in states + controllers if name == topic])
        elif not states or (controllers and wants_set_points):
            columns = read_one_of(controllers)
        else:
            columns = read_one_of(states)
            if controllers and not _has_efforts(columns):
                columns = read_one_of(controllers)
    # Zeros that stand for no effort would hide that this is a log of set points.
    if any(name.endswith(".goal_position") for name in columns) and not _has_efforts(columns):
        for name in _efforts(columns):
            del columns[name]
    return columns


def read_bag(path: PathLike, topic: str | None = None) -> dict[str, NDArray[Any]]:
    """One topic of a ROS 1 bag, a ROS 2 bag's folder or an MCAP file, as columns.

    The topic has JointState or JointTrajectoryControllerState messages. By default it is the joint
    states, unless only a controller's state has efforts or set points. Where the time starts
    again, one episode follows the other.
    """
    columns = bag_columns(Path(path), topic, wants_set_points=False)
    columns.warn()
    return columns
