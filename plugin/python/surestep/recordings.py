"""Fits from a robot's recordings: CSV files, arrays, ROS bags, MCAP and LeRobot datasets."""

import csv
import json
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError
from ._program import PathLike, Value, call, set_flags
from .lerobot import Ranges, is_dataset, read_lerobot
from .outcome import Judged, read_outcome
from .regression import Fit

# `time`, `position`, and `torque` or `goal_position`, with a column per joint; or columns under
# any names that a CSV log may have.
Arrays: TypeAlias = Mapping[str, ArrayLike]
Log: TypeAlias = PathLike | Arrays

_JOINT_STATE = "sensor_msgs/msg/JointState"


@dataclass(frozen=True)
class Check(Judged):
    """A fit against labels that it has not seen."""

    fit: Fit
    trusted: bool
    verdict: str
    joints: dict[str, dict[str, float | None]]  # errors, half width, and the share outside it


def read_bag(path: PathLike, topic: str | None = None) -> dict[str, NDArray[Any]]:
    """The joint states in a ROS 1 bag, a ROS 2 bag's folder or an MCAP file, as columns."""
    try:
        from rosbags.highlevel import AnyReader, AnyReaderError
        from rosbags.typesys import Stores, get_typestore
    except ImportError as error:
        raise InputError("reading bags needs rosbags: pip install 'surestep[ros]'") from error
    rows: list[dict[str, float]] = []
    stamps: list[int] = []
    try:
        with AnyReader([Path(path)], default_typestore=get_typestore(Stores.LATEST)) as reader:
            states = [c for c in reader.connections if c.msgtype == _JOINT_STATE]
            topics = sorted({connection.topic for connection in states})
            if topic not in topics and (topic is not None or len(topics) != 1):
                found = ", ".join(topics) or "none"
                raise InputError(f"{path}: name one topic of joint states; it has {found}")
            chosen = [connection for connection in states if topic in (None, connection.topic)]
            for connection, received, raw in reader.messages(connections=chosen):
                message: Any = reader.deserialize(raw, connection.msgtype)
                stamps.append(
                    message.header.stamp.sec * 10**9 + message.header.stamp.nanosec or received
                )
                rows.append(
                    {
                        f"{name}.{quantity}": value
                        for quantity in ("position", "velocity", "effort")
                        for name, value in zip(
                            message.name, getattr(message, quantity), strict=False
                        )
                    }
                )
    except (AnyReaderError, OSError) as error:
        raise InputError(f"{path} cannot be read as a bag: {error}") from error
    order = np.argsort(stamps, kind="stable")
    columns = {"time [ns]": np.array(stamps, dtype=np.int64)[order]}
    for name in dict.fromkeys(name for row in rows for name in row):
        columns[name] = np.array([row.get(name, np.nan) for row in rows])[order]
    return columns


def _write_arrays(arrays: Arrays, path: Path) -> None:
    columns: dict[str, NDArray[Any]] = {}
    for name, values in arrays.items():
        table = np.asarray(values)
        if table.ndim not in (1, 2):
            raise InputError(f"{name} must have a row per instant, and at most a column per joint")
        numbered = (
            {f"{name}{j}": column for j, column in enumerate(table.T)} if table.ndim == 2 else {}
        )
        columns |= numbered or {name: table}
    if len({len(column) for column in columns.values()}) != 1:
        raise InputError("the arrays of a log must all have the same number of rows")
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        cells = (c.astype(str) if c.dtype.kind == "M" else c for c in columns.values())
        writer.writerows(zip(*(column.tolist() for column in cells), strict=True))


def _ranges_in(nominal: Mapping[str, Any]) -> Ranges:
    return {joint["name"]: joint["range"] for joint in nominal["joints"]}


def _log_flags(
    logs: Log | Sequence[Log],
    topic: str | None,
    flags: dict[str, Any],
    folder: str,
    ranges: Callable[[], Ranges],
) -> list[str]:
    arguments = []
    several = [logs] if isinstance(logs, str | os.PathLike | Mapping) else list(logs)
    datasets = [
        k for k, log in enumerate(several) if not isinstance(log, Mapping) and is_dataset(log)
    ]
    if datasets:
        if len(datasets) < len(several):
            raise InputError("beside other logs, read a LeRobot dataset with read_lerobot() first")
        own = {key: flags.pop(key, None) for key in ("angle_unit", "order", "episodes")}
        own["ranges"] = {**ranges(), **flags.pop("ranges", {})}
        several = [read_lerobot(log, **own) for log in several if not isinstance(log, Mapping)]
    for number, log in enumerate(several):
        if not isinstance(log, Mapping) and (
            Path(log).is_dir() or Path(log).suffix.lower() in (".bag", ".mcap", ".db3")
        ):
            log = read_bag(log, topic)
        if isinstance(log, Mapping):
            _write_arrays(log, Path(folder, f"log{number}.csv"))
            log = Path(folder, f"log{number}.csv")
        arguments += ["--log", os.fspath(log)]
    return arguments + _flag_arguments(flags)


def _flag_arguments(flags: Mapping[str, object]) -> list[str]:
    arguments = []
    for name, value in flags.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, Mapping):
            arguments += [f"{flag}={key}={column}" for key, column in value.items()]
        elif isinstance(value, bool):
            arguments += [flag] if value else []
        elif isinstance(value, Iterable) and not isinstance(value, str):
            arguments.append(f"{flag}={','.join(map(str, value))}")
        else:
            arguments.append(f"{flag}={value}")
    return arguments


def _read_check(fit: Fit, folder: Path) -> Check:
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    return Check(
        fit, summary["trusted"], summary["verdict"], summary["joints"], outcome=read_outcome(folder)
    )


def fit_log(
    logs: Log | Sequence[Log],
    model: PathLike,
    settings: Mapping[str, Value] | None = None,
    *,
    out: PathLike | None = None,
    topic: str | None = None,
    **flags: object,
) -> Check:
    """As `surestep fit --log`. `flags` are its own, such as `torque_constant=[2, 3]`."""
    with tempfile.TemporaryDirectory(prefix="surestep-") as folder:
        file = Path(out or Path(folder, "fit.json"))
        keys = set_flags({"scheme": "residual", **(settings or {})})

        def ranges() -> Ranges:
            nominal = Path(folder, "nominal.json")
            chosen = _flag_arguments({k: v for k, v in flags.items() if k == "joints"})
            call("nominal", model, *keys, *chosen, "--set=check_task=false", "--out", nominal)
            return _ranges_in(json.loads(nominal.read_text(encoding="utf-8"))["nominal"])

        given = _log_flags(logs, topic, flags, folder, ranges)
        call("fit", *given, "--model", model, *keys, "--out", file)
        return _read_check(Fit.load(file), file.with_name(file.stem + "-report"))


def check(
    fit: Fit | PathLike,
    logs: Log | Sequence[Log],
    *,
    out: PathLike | None = None,
    topic: str | None = None,
    **flags: object,
) -> Check:
    """As `surestep check`. Without `out`, the report is discarded."""
    loaded = fit if isinstance(fit, Fit) else Fit.load(fit)
    with tempfile.TemporaryDirectory(prefix="surestep-") as folder:
        loaded.save(Path(folder, "fit.json"))
        report = Path(out or Path(folder, "check"))

        def ranges() -> Ranges:
            document = json.loads(loaded._native.text())
            return _ranges_in(document["residual"]["nominal"]) if "residual" in document else {}

        given = _log_flags(logs, topic, flags, folder, ranges)
        call("check", Path(folder, "fit.json"), *given, "--out", report)
        return _read_check(loaded, report)
