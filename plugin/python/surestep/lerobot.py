"""LeRobot datasets as logs of set points."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._columns import Columns
from ._core import InputError
from ._motor_names import listed_names, match_motors, plain_name
from ._motor_units import NORMALISED, Calibration, Motor, read_json, tell_unit
from ._program import PathLike

Ranges = Mapping[str, Sequence[float | None]]

_STATE, _ACTION = "observation.state", "action"
# The sign and the offset that take an SO arm from LeRobot's older zeros to its present ones.
_OLDER_ZEROS = {"main_shoulder_lift": (-1, np.pi / 2), "main_elbow_flex": (1, -np.pi / 2)}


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
        raise InputError("there is no Parquet file under data/")
    parts: dict[str, list[Any]] = {
        key: [] for key in (_STATE, _ACTION, "timestamp", "episode_index")
    }
    try:
        for file in files:
            missing = [key for key in parts if key not in parquet.read_schema(file).names]
            if missing:
                raise InputError(f"{file} has no column {missing[0]}")
            for batch in parquet.read_table(file, columns=list(parts)).to_batches(10_000):
                for key, blocks in parts.items():
                    blocks.append(np.array(batch[key].to_pylist(), float).reshape(len(batch), -1))
        frames = {key: np.concatenate(blocks) for key, blocks in parts.items()}
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{file} cannot be read as Parquet: {error}") from error
    except (TypeError, ValueError) as error:
        raise InputError("a column is empty, or its rows differ in length") from error
    order = np.lexsort((frames["timestamp"][:, 0], frames["episode_index"][:, 0]))
    return {key: values[order] for key, values in frames.items()}


def _of_episodes(
    frames: dict[str, NDArray[Any]], episodes: Sequence[int]
) -> dict[str, NDArray[Any]]:
    absent = set(episodes) - set(frames["episode_index"][:, 0])
    if absent or not len(episodes):
        raise InputError(f"there is no episode {min(absent, default='in an empty list')}")
    kept = np.isin(frames["episode_index"][:, 0], episodes)
    return {key: values[kept] for key, values in frames.items()}


@dataclass
class DatasetReader:
    """Its fields are the arguments of read_lerobot()."""

    angle_unit: str | None = None
    ranges: Ranges | None = None
    order: Sequence[str] | None = None
    episodes: Sequence[int] | None = None
    arm: str | None = None
    calibration: PathLike | Sequence[PathLike] | None = None
    keeps_zeros: bool = False  # the user states them

    def read(self, folder: Path) -> Columns:
        if self.angle_unit not in (None, "rad", "deg", *NORMALISED):
            raise InputError(
                f'angle_unit must be "rad", "deg" or "normalised", not {self.angle_unit!r}'
            )
        try:
            columns = self._read(folder)
        except InputError as error:
            raise InputError(f"{folder}: {error}") from error
        columns.notes = [f"{folder}: {note}" for note in columns.notes]
        return columns

    def _read(self, folder: Path) -> Columns:
        frames, info = _read_frames(folder), read_json(folder / "meta" / "info.json")
        if self.episodes is not None:
            frames = _of_episodes(frames, self.episodes)
        columns = Columns()
        motors = self._motors(frames, info, columns.notes)
        episode, time = frames["episode_index"][:, 0], frames["timestamp"][:, 0]
        columns["time [s]"] = time - time[np.searchsorted(episode, episode)]
        self._convert(motors, info, columns.notes)
        for row, quantity in enumerate(("position", "goal_position")):
            columns.update({f"{motor.joint}.{quantity}": motor.values[row] for motor in motors})
        steps = np.diff(time)[np.diff(episode) == 0]
        if len(steps) and np.ptp(np.quantile(steps, [0.05, 0.95])) < 0.01 * np.median(steps):
            columns.notes.append(
                f"the lags rest on its fps of {1 / np.median(steps):.3g}, since its timestamps "
                "are only the frame over fps. If the recording ran slower, the true lags are "
                "longer in proportion, and the fit is not that of the arm"
            )
        columns.drop_short_episodes(episode)
        return columns

    def _names(self, frames: dict[str, NDArray[Any]], info: Any, feature: str) -> list[str]:
        try:
            names = listed_names(info["features"][feature].get("names"))
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"meta/info.json does not describe the feature {feature}") from error
        count = frames[feature].shape[1]
        if len(names) == count:
            return names
        # A single name is that of the whole vector.
        if len(names) > 1 and self.order is None:
            raise InputError(
                f"{feature} has {count} values and {len(names)} names; mend meta/info.json, or "
                "give as order the model's name for each value"
            )
        return [""] * count

    def _motors(self, frames: dict[str, NDArray[Any]], info: Any, notes: list[str]) -> list[Motor]:
        states, actions = (self._names(frames, info, feature) for feature in (_STATE, _ACTION))
        if len(states) == len(actions):
            states, actions = (
                states if any(states) else actions,
                actions if any(actions) else states,
            )
        plain = [plain_name(name) for name in actions]
        own = [name for name in plain if name.startswith(self.arm or "")]
        joints = list(
            self.ranges or self.order or (name or f"joint{k}" for k, name in enumerate(own))
        )
        places = match_motors(states, joints, self.arm, self.order)
        names = [plain_name(states[place]) for place in places.values()]
        if all(name and name in plain for name in names):
            sent = [plain.index(name) for name in names]
        else:
            try:
                sent = list(match_motors(actions, joints, self.arm, self.order).values())
            except InputError as error:
                raise InputError(f"its action is not the joints' set points: {error}") from error
        if not any(states) and self.order is None:
            notes.append(f"its motors have no names, and were taken as {', '.join(joints)}")
        unused = [
            name or f"number {k}" for k, name in enumerate(states) if k not in places.values()
        ]
        if unused:
            notes.append(f"these motors are not used: {', '.join(unused)}")
        return [
            Motor(
                states[place] or joint,
                joint,
                np.array([frames[_STATE][:, place], frames[_ACTION][:, action]]),
                (self.ranges or {}).get(joint, ()),
            )
            for (joint, place), action in zip(places.items(), sent, strict=True)
        ]

    def _convert(self, motors: list[Motor], info: Any, notes: list[str]) -> None:
        given = self.calibration
        files = [given] if isinstance(given, str | os.PathLike) else list(given or [])
        calibration = Calibration([Path(file) for file in files]) if files else None
        is_older = any(motor.name.startswith("main_") for motor in motors)
        unit = self.angle_unit or tell_unit(motors, is_older, bool(files))
        shares = [
            f"{motor.joint} ({0 if motor.is_gripper else -100} to 100)"
            for motor in motors
            if motor.is_share(unit)
        ]
        if shares:
            notes.append(
                f"the positions of {', '.join(shares)} were spread over "
                + (
                    "the ranges of the calibration"
                    if files
                    else "the model's ranges, which assumes that the robot was calibrated to just "
                    "those; give its calibration file as calibration"
                )
            )
        elif files:
            notes.append(f"the calibration is not used, since the positions are in {unit}")
        for motor in motors:
            motor.values = motor.angles(unit, calibration)
        if is_older and unit == "deg" and not self.keeps_zeros:
            notes.append(_renew_zeros(motors, str(info.get("robot_type") or "so")))


def _renew_zeros(motors: list[Motor], robot: str) -> str:
    """Returns a note of what it did."""
    known = [motor for motor in motors if motor.name in _OLDER_ZEROS and robot.startswith("so")]
    for motor in known:
        sign, offset = _OLDER_ZEROS[motor.name]
        motor.values = sign * motor.values + offset
    done = (
        f"{' and '.join(motor.joint for motor in known)} now count from the middle of their ranges"
        if known
        else "They were taken as they are"
    )
    return (
        "motors named main_... have LeRobot's older calibration, with other zeros and signs. "
        f"{done}; if the model counts otherwise, give position_sign and position_offset for the "
        "dataset's own values"
    )


def read_lerobot(
    folder: PathLike,
    angle_unit: str | None = None,
    *,
    ranges: Ranges | None = None,
    order: Sequence[str] | None = None,
    episodes: Sequence[int] | None = None,
    arm: str | None = None,
    calibration: PathLike | Sequence[PathLike] | None = None,
) -> dict[str, NDArray[Any]]:
    """A dataset's `observation.state` and `action` as a log's columns, in radians.

    `angle_unit` is "rad", "deg" or "normalised", and is needed where the values do not tell it.
    `ranges` names the joints to read, each with the angles at the two ends of its normalised range.
    `calibration` is the robot's file, or one for each arm, and gives the true width of that range.
    `arm` keeps the motors whose names begin with it, and `order` renames them.
    The time starts again with each episode. What had to be assumed comes as warnings.
    """
    columns = DatasetReader(angle_unit, ranges, order, episodes, arm, calibration).read(
        Path(folder)
    )
    columns.warn()
    return columns
