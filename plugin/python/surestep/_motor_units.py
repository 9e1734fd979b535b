"""A LeRobot motor's values as its joint's angles."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core import InputError
from ._motor_names import plain_name, words_of

NORMALISED = ("normalised", "normalized")

_LAST_COUNT = 4095  # of a turn, on the Feetech and Dynamixel servos of LeRobot's arms
_GRIPPER_WORDS = {"gripper", "grip", "jaw", "jaws", "claw", "finger", "fingers", "hand"}


def read_json(file: Path) -> Any:
    try:
        return json.loads(file.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{file} cannot be read as JSON: {error}") from error


class Calibration:
    """LeRobot's calibration files, of which each arm has one."""

    def __init__(self, files: Sequence[Path]) -> None:
        self._files = {file: read_json(file) for file in files}
        self._taken: dict[tuple[Path, str], str] = {}
        for file, motors in self._files.items():
            if not isinstance(motors, dict) or "motor_names" in motors:
                raise InputError(
                    f"{file} is no calibration with a range_min and a range_max for each motor; "
                    "the older kind, with motor_names, has no ranges and belongs to degrees"
                )

    def _entry(self, motor: str) -> tuple[Path, str]:
        words = words_of(plain_name(motor))
        found = [
            (len(own), len(set(words[: -len(own)]) & set(words_of(file.stem))), file, name)
            for file, motors in self._files.items()
            for name in motors
            if (own := words_of(name)) and words[-len(own) :] == own
        ]
        if not found:
            raise InputError(f'{", ".join(map(str, self._files))}: no calibration of "{motor}"')
        best = max(found)
        is_tied = sum(other[:2] == best[:2] for other in found) > 1
        if is_tied or self._taken.setdefault(best[2:], motor) != motor:
            raise InputError(
                f'which calibration is that of "{motor}"? Give a file for each arm, with the arm '
                "in its name, such as robot_left.json"
            )
        return best[2:]

    def travel(self, motor: str) -> float:
        """The angle between the two ends of its range."""
        file, name = self._entry(motor)
        try:
            counts = self._files[file][name]["range_max"] - self._files[file][name]["range_min"]
        except (KeyError, TypeError) as error:
            raise InputError(f'{file}: "{name}" needs numbers range_min and range_max') from error
        if not 0 < counts <= _LAST_COUNT:
            raise InputError(
                f'{file}: the range of "{name}" is {counts} counts, and must be from 1 to '
                f"{_LAST_COUNT}; calibrate the arm again"
            )
        return float(2 * np.pi * counts / _LAST_COUNT)


@dataclass
class Motor:
    name: str  # the dataset's, or else the joint's
    joint: str
    values: NDArray[np.float64]  # a row of states and a row of actions
    range: Sequence[float | None]

    @property
    def largest(self) -> float:
        return float(np.nan_to_num(np.abs(self.values)).max())

    @property
    def is_gripper(self) -> bool:
        """Whatever the other joints have, LeRobot's gripper runs from 0 to about 100."""
        endings = {word for name in (self.name, self.joint) for word in self._last_word(name)}
        return bool(endings & _GRIPPER_WORDS) and not (self.values[0] < -15).any()

    @staticmethod
    def _last_word(name: str) -> list[str]:
        idle = ("joint", "motor", "left", "right")
        return [w for w in words_of(plain_name(name)) if w.isalpha() and w not in idle][-1:]

    def is_share(self, unit: str) -> bool:
        """Whether its values are shares of its range, and no angles."""
        if unit in NORMALISED or not self.is_gripper:
            return unit in NORMALISED
        return bool(self.range) and (unit == "deg" or self.largest > 2 * np.pi)

    def angles(self, unit: str, calibration: Calibration | None) -> NDArray[np.float64]:
        if not self.is_share(unit):
            return np.radians(self.values) if unit == "deg" else self.values
        low, high = self.range or (None, None)
        if calibration is not None:
            travel = calibration.travel(self.name)
        elif low is not None and high is not None:
            travel = high - low
        else:
            raise InputError(
                f'normalised positions need the range of "{self.joint}"; give the robot\'s '
                "calibration file as calibration, or the range in ranges"
            )
        if self.is_gripper:
            return (low or 0) + travel * self.values / 100
        middle = 0 if low is None or high is None else (low + high) / 2
        return middle + travel * self.values / 200


def tell_unit(motors: Sequence[Motor], is_older: bool, is_calibrated: bool) -> str:
    arm = [motor for motor in motors if not motor.is_gripper] or motors
    largest = max(motor.largest for motor in arm)
    if largest <= 2 * np.pi:
        return "rad"
    if largest <= 400 and (is_older or largest > 101):
        return "deg"
    if largest <= 101 and is_calibrated:
        return "normalised"
    raise InputError(
        f"the positions reach {largest:.4g}, which does not tell their unit. Give "
        'angle_unit="deg", or "normalised" for -100 to 100 across each joint\'s range'
    )
