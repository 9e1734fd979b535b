"""LeRobot datasets as logs of set points."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core import InputError
from ._program import PathLike

Ranges = Mapping[str, Sequence[float | None]]

_FEATURES = {"observation.state": "position", "action": "goal_position"}
_NORMALISED = ("normalised", "normalized")


def is_dataset(path: PathLike) -> bool:
    return Path(path, "meta", "info.json").is_file()


def _read_frames(folder: Path) -> dict[str, NDArray[Any]]:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError as error:
        raise InputError(
            "reading a LeRobot dataset needs pyarrow: pip install 'surestep[lerobot]'"
        ) from error
    files = sorted(folder.glob("data/**/*.parquet"))
    if not files:
        raise InputError(f"{folder} has no Parquet file under data/")
    parts: dict[str, list[Any]] = {key: [] for key in (*_FEATURES, "timestamp", "episode_index")}
    for file in files:
        try:
            missing = [key for key in parts if key not in parquet.read_schema(file).names]
            if missing:
                raise InputError(f"{file} has no column {missing[0]}")
            table = parquet.read_table(file, columns=list(parts))
        except (pyarrow.ArrowException, OSError) as error:
            raise InputError(f"{file} cannot be read as Parquet: {error}") from error
        for key, rows in parts.items():
            rows += table[key].to_pylist()
    try:
        frames = {key: np.array(rows, float).reshape(len(rows), -1) for key, rows in parts.items()}
    except (TypeError, ValueError) as error:
        raise InputError(f"{folder}: a column is empty, or its rows differ in length") from error
    order = np.lexsort((frames["timestamp"][:, 0], frames["episode_index"][:, 0]))
    return {key: values[order] for key, values in frames.items()}


def _motor_names(folder: Path, feature: str, count: int) -> list[str]:
    file = folder / "meta" / "info.json"
    try:
        names = json.loads(file.read_text(encoding="utf-8-sig"))["features"][feature].get("names")
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{file} does not describe the feature {feature}") from error
    if isinstance(names, dict) and len(names) == 1:
        (names,) = names.values()
    if not isinstance(names, list) or len(names) != count:
        return [""] * count
    return [str(name).removeprefix("main_").removesuffix(".pos") for name in names]


def _columns_of(names: list[str], joints: Sequence[str], feature: str) -> dict[str, int]:
    """Unnamed motors are the joints in their order. Named ones must be called as those are."""
    if not any(names) and len(names) >= len(joints):
        return {joint: column for column, joint in enumerate(joints)}
    for joint in joints:
        if joint not in names:
            raise InputError(
                f'the dataset\'s {feature} has no "{joint}"; it has {", ".join(names)}. Choose '
                "with the key joints, or give the dataset's joints by the model's names as order"
            )
    return {joint: names.index(joint) for joint in joints}


def _tell_unit(values: NDArray[np.float64], folder: Path) -> str:
    largest = float(np.nanmax(np.abs(values)))
    if largest <= 2 * np.pi:
        return "rad"
    if 101 < largest <= 400:
        return "deg"
    raise InputError(
        f"{folder}: the positions reach {largest:.4g}, which does not tell their unit. Give "
        'angle_unit="deg", or "normalised" for -100 to 100 across each joint\'s range'
    )


def _in_radians(values: NDArray[Any], unit: str, joint: str, ranges: Ranges) -> NDArray[Any]:
    # Whatever the other joints have, LeRobot's gripper runs from 0 to 100.
    is_gripper = joint == "gripper" and unit != "rad" and joint in ranges
    if unit not in _NORMALISED and not is_gripper:
        return np.radians(values) if unit == "deg" else values
    low, high = ranges.get(joint, (None, None))
    if low is None or high is None:
        raise InputError(f'normalised positions need the range of "{joint}"; give it in ranges')
    return np.asarray(low + (high - low) * (values / 100 if is_gripper else (values + 100) / 200))


def read_lerobot(
    folder: PathLike,
    angle_unit: str | None = None,
    *,
    ranges: Ranges | None = None,
    order: Sequence[str] | None = None,
    episodes: Sequence[int] | None = None,
) -> dict[str, NDArray[Any]]:
    """A dataset's `observation.state` and `action` as a log's columns, in radians.

    `angle_unit` is "rad", "deg" or "normalised", and is needed where the values do not tell it.
    `ranges` names the joints to read, each with the angles at the two ends of its normalised range.
    `order` renames the dataset's motors. The time starts again with each episode.
    """
    folder = Path(folder)
    if angle_unit not in (None, "rad", "deg", *_NORMALISED):
        raise InputError(f'angle_unit must be "rad", "deg" or "normalised", not {angle_unit!r}')
    frames = _read_frames(folder)
    if episodes is not None:
        absent = set(episodes) - set(frames["episode_index"][:, 0])
        if absent or not episodes:
            raise InputError(f"{folder} has no episode {min(absent, default='in an empty list')}")
        kept = np.isin(frames["episode_index"][:, 0], episodes)
        frames = {key: values[kept] for key, values in frames.items()}
    found = {}
    for feature, quantity in _FEATURES.items():
        count = frames[feature].shape[1]
        names = _motor_names(folder, feature, count)
        if order is not None:
            names = [*order, *[""] * count][:count]
        joints = list(ranges or (name or f"joint{k}" for k, name in enumerate(names)))
        for joint, column in _columns_of(names, joints, feature).items():
            found[joint, quantity] = frames[feature][:, column]
    arm = [values for (joint, _), values in found.items() if joint != "gripper"]
    unit = angle_unit or _tell_unit(np.array(arm or list(found.values())), folder)
    episode, time = frames["episode_index"][:, 0], frames["timestamp"][:, 0]
    columns = {"time [s]": time - time[np.searchsorted(episode, episode)]}
    for (joint, quantity), values in found.items():
        columns[f"{joint}.{quantity}"] = _in_radians(values, unit, joint, ranges or {})
    return columns
