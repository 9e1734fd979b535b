"""Studies as arrays. Each runs the `surestep` program, so a folder resumes and replays alike."""

import csv
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias, TypedDict, Unpack

import numpy as np
from numpy.typing import NDArray

from ._channel import Channel
from ._program import PathLike, Value, set_flags, spelled
from .controllers import Controllers, serve
from .outcome import Judged, read_outcome

Columns: TypeAlias = dict[str, NDArray[Any]]
Figures: TypeAlias = dict[str, dict[str, Any]]

_TEXT_COLUMNS = {"method", "status", "broken_premises", "failure"}


class Flags(TypedDict, total=False):
    out: PathLike | None  # without it, the files are discarded
    threads: int | None
    overwrite: bool
    progress: bool


@dataclass(frozen=True)
class Run(Judged):
    summary: Figures  # by method
    trials: Columns
    envelope: Columns
    requirements_met: bool  # true too where there are none
    plants: Columns = field(default_factory=dict)  # what each has drawn


@dataclass(frozen=True)
class Sweep(Judged):
    points: Columns  # one row per point and method
    trials: Columns
    requirements_met: bool


@dataclass(frozen=True)
class Tuning(Judged):
    summary: Figures  # by method: the winning settings, and their figures on fresh seeds
    search: Columns
    requirements_met: bool


@dataclass(frozen=True)
class Falsification(Judged):
    summary: Figures  # by method: the worst plant's effects, and its figures
    search: Columns  # one row per trial


def column_of(name: str, cells: list[str]) -> NDArray[Any]:
    if name not in _TEXT_COLUMNS:
        for convert in (int, lambda cell: float(cell or "nan")):
            try:
                return np.array([convert(cell) for cell in cells])
            except ValueError:
                continue
    return np.array(cells)


def _read_columns(path: Path) -> Columns:
    with path.open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return {name: column_of(name, [row[k] for row in rows]) for k, name in enumerate(header)}


def _read_figures(folder: Path) -> Figures:
    return dict(json.loads((folder / "summary.json").read_text(encoding="utf-8"))["methods"])


@contextmanager
def _study(
    command: str,
    scenario: PathLike,
    settings: Mapping[str, Value],
    flags: Flags,
    controllers: Controllers | None = None,
) -> Iterator[tuple[Path, bool, str]]:
    if unknown := flags.keys() - Flags.__annotations__.keys():
        raise TypeError(f"unknown argument {unknown.pop()}; scenario keys go in `settings`")
    with tempfile.TemporaryDirectory(prefix="surestep-") as scratch:
        folder = Path(flags.get("out") or scratch)
        arguments = [command, os.fspath(scenario), "--out", str(folder), *set_flags(settings)]
        arguments += [f"--threads={flags['threads']}"] if flags.get("threads") else []
        arguments += ["--overwrite"] if flags.get("overwrite") else []
        arguments += [] if flags.get("progress") else ["--quiet"]
        arguments += [f"--controller={name}" for name in controllers or {}]
        with closing(Channel(arguments, flags.get("progress", False))) as channel:
            serve(channel, controllers or {})
            met, text = channel.finish(), channel.output()
        lines = text.splitlines(keepends=True)
        yield folder, met, "".join(line for line in lines if scratch not in line)


def run(
    scenario: PathLike,
    settings: Mapping[str, Value] | None = None,
    controllers: Controllers | None = None,
    **flags: Unpack[Flags],
) -> Run:
    """Runs a scenario file, a shipped scenario or an MJCF file. `settings` has dotted keys.

    `controllers` adds methods of your own: by name, what makes one from a model and a period.
    """
    with _study("run", scenario, settings or {}, flags, controllers) as (folder, met, text):
        trials, envelope = (_read_columns(folder / name) for name in ("trials.csv", "envelope.csv"))
        plants = _read_columns(folder / "plants.csv")
        return Run(
            _read_figures(folder),
            trials,
            envelope,
            met,
            plants,
            outcome=read_outcome(folder),
            text=text,
        )


def sweep(
    scenario: PathLike,
    over: Mapping[str, Iterable[Value]] | None = None,
    settings: Mapping[str, Value] | None = None,
    controllers: Controllers | None = None,
    **flags: Unpack[Flags],
) -> Sweep:
    """Runs the scenario at every combination of the values in `over` and its own [sweep]."""
    axes = {f"sweep.{key}": ",".join(map(spelled, values)) for key, values in (over or {}).items()}
    with _study("sweep", scenario, {**(settings or {}), **axes}, flags, controllers) as (
        folder,
        met,
        text,
    ):
        return Sweep(
            _read_columns(folder / "sweep.csv"),
            _read_columns(folder / "trials.csv"),
            met,
            outcome=read_outcome(folder),
            text=text,
        )


def tune(
    scenario: PathLike,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    settings: Mapping[str, Value] | None = None,
    **flags: Unpack[Flags],
) -> Tuning:
    """Searches `ranges`, and the scenario's own [tune.ranges], for the least effort."""
    bounds = {f"tune.ranges.{key}": ends for key, ends in (ranges or {}).items()}
    with _study("tune", scenario, {**(settings or {}), **bounds}, flags) as (folder, met, text):
        return Tuning(
            _read_figures(folder),
            _read_columns(folder / "search.csv"),
            met,
            outcome=read_outcome(folder),
            text=text,
        )


def falsify(
    scenario: PathLike,
    settings: Mapping[str, Value] | None = None,
    controllers: Controllers | None = None,
    **flags: Unpack[Flags],
) -> Falsification:
    """Searches for the plant and start that break the first method. `out` keeps its worst.toml.

    A controller of your own is searched against, unless `settings` has `methods`.
    """
    own: dict[str, Value] = {"methods": list(controllers)} if controllers else {}
    with _study("falsify", scenario, {**own, **(settings or {})}, flags, controllers) as (
        folder,
        _,
        text,
    ):
        search = _read_columns(folder / "search.csv")
        return Falsification(_read_figures(folder), search, outcome=read_outcome(folder), text=text)
