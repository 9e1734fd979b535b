"""Turns the logs that only Python reads into CSV files, and arguments for the program."""

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from ._columns import Columns, write_csv
from ._core import InputError
from ._program import PathLike, call
from .bags import bag_columns, is_bag
from .lerobot import DatasetReader, is_dataset
from .regression import Fit

# `time`, `position`, and `torque` or `goal_position`, with a column per joint; or columns under
# any names that a CSV log may have.
Arrays: TypeAlias = Mapping[str, ArrayLike]
Log: TypeAlias = PathLike | Arrays
Joints: TypeAlias = list[dict[str, Any]]  # of a nominal model, as its file has them

_ONLY_FOR_DATASETS = ("episodes", "arm", "calibration", "ranges")


def joints_of_model(model: PathLike, arguments: Sequence[str], folder: Path) -> Joints:
    file = folder / "nominal.json"
    call("nominal", model, *arguments, "--set=check_task=false", "--out", file)
    return list(json.loads(file.read_text(encoding="utf-8"))["nominal"]["joints"])


def joints_of_fit(fit: Fit) -> Joints:
    document = json.loads(fit._native.text())
    return list(document["residual"]["nominal"]["joints"]) if "residual" in document else []


def flag_arguments(flags: Mapping[str, object]) -> list[str]:
    arguments = []
    for name, value in flags.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, Mapping):
            arguments += [f"{flag}={key}={column}" for key, column in value.items()]
        elif isinstance(value, bool):
            arguments += [flag] if value else []
        elif isinstance(value, Iterable) and not isinstance(value, str):
            arguments.append(f"{flag}={','.join(map(str, value))}")
        elif value is not None:
            arguments.append(f"{flag}={value}")
    return arguments


def _dataset_reader(flags: dict[str, Any], joints: Joints) -> DatasetReader:
    """It takes its own out of `flags`."""
    own = {key: flags.pop(key, None) for key in (*_ONLY_FOR_DATASETS, "angle_unit", "order")}
    own["ranges"] = {**{joint["name"]: joint["range"] for joint in joints}, **(own["ranges"] or {})}
    mends = any(flags.get(key) is not None for key in ("position_sign", "position_offset"))
    return DatasetReader(**own, keeps_zeros=mends)


def log_arguments(
    logs: Log | Sequence[Log],
    topic: str | None,
    flags: Mapping[str, Any],
    folder: Path,
    joints: Callable[[], Joints],
    wants_set_points: bool,
) -> list[str]:
    """The files are written to `folder`. `joints` is called only for a dataset."""
    several = [logs] if isinstance(logs, str | os.PathLike | Mapping) else list(logs)
    datasets = [not isinstance(log, Mapping) and is_dataset(log) for log in several]
    if any(datasets) and not all(datasets):
        raise InputError("beside other logs, read a LeRobot dataset with read_lerobot() first")
    flags = dict(flags)
    reader = _dataset_reader(flags, joints()) if any(datasets) else None
    for key in _ONLY_FOR_DATASETS:
        if flags.get(key) is not None:
            raise InputError(f"{key} is about a LeRobot dataset, a folder with meta/info.json")
    arguments = []
    for number, log in enumerate(several):
        name = "log" if isinstance(log, Mapping) else Path(log).resolve().name
        if not isinstance(log, Mapping):
            if reader is not None:
                log = reader.read(Path(log))
            elif is_bag(log):
                log = bag_columns(Path(log), topic, wants_set_points)
        if isinstance(log, Columns):
            arguments += [f"--note={note}" for note in log.notes]
        if isinstance(log, Mapping):
            file = folder / f"{name}-{number}.csv"
            write_csv(log, file)
            log = file
        arguments += ["--log", os.fspath(log)]
    return arguments + flag_arguments(flags)
