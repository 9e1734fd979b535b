"""A log as columns, with what its reader had to assume."""

import csv
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError

_SHORTEST_EPISODE = 21  # rows; the program takes fewer for rows that are out of place
_ROWS_AT_ONCE = 10_000


class Columns(dict[str, NDArray[Any]]):
    """Its `notes` go into the report of a fit or a check."""

    def __init__(self) -> None:
        super().__init__()
        self.notes: list[str] = []

    def drop_short_episodes(self, episodes: NDArray[Any]) -> None:
        """`episodes` has a label for each row."""
        _, places, lengths = np.unique(episodes, return_inverse=True, return_counts=True)
        is_short = lengths < _SHORTEST_EPISODE
        if is_short.any() and not is_short.all():
            self.update({name: values[~is_short[places]] for name, values in self.items()})
            self.notes.append(f"{is_short.sum()} episode(s) of a few rows were left out")

    def warn(self) -> None:
        for note in self.notes:
            warnings.warn(note, RuntimeWarning, stacklevel=3)


def write_csv(arrays: Mapping[str, ArrayLike], path: Path) -> None:
    columns: dict[str, NDArray[Any]] = {}
    for name, values in arrays.items():
        table = np.asarray(values)
        if table.ndim not in (1, 2):
            raise InputError(f"{name} must have a row per instant, and at most a column per joint")
        numbered = (
            {f"{name}{j}": column for j, column in enumerate(table.T)} if table.ndim == 2 else {}
        )
        columns |= numbered or {name: table}
    lengths = {len(column) for column in columns.values()}
    if len(lengths) != 1:
        raise InputError("the arrays of a log must all have the same number of rows")
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        for first in range(0, lengths.pop(), _ROWS_AT_ONCE):
            parts = (column[first : first + _ROWS_AT_ONCE] for column in columns.values())
            cells = (part.astype(str) if part.dtype.kind == "M" else part for part in parts)
            writer.writerows(zip(*(part.tolist() for part in cells), strict=True))
