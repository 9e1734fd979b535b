"""A fit as a model for plain MuJoCo."""

import csv
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from ._program import PathLike, call
from .regression import Fit


@dataclass(frozen=True)
class Parameter:
    """One number of an exported model. `low` and `high` are its 95% range."""

    element: str
    name: str
    parameter: str
    unit: str
    original: float
    fitted: float
    low: float
    high: float
    revealed: bool


@dataclass(frozen=True)
class Export:
    model: Path
    ranges: Path  # the CSV file with `parameters`
    parameters: list[Parameter]
    report: str  # what changed, what was not revealed, and what MJCF cannot express


def export(fit: Fit | PathLike, model: PathLike, out: PathLike) -> Export:
    """As `surestep export`: writes `model` to `out`, with the parameters that the fit found."""
    with tempfile.TemporaryDirectory(prefix="surestep-") as folder:
        file = Path(folder, "fit.json") if isinstance(fit, Fit) else Path(fit)
        if isinstance(fit, Fit):
            fit.save(file)
        report, _ = call("export", file, "--model", model, "--out", out)
    ranges = Path(out).with_name(Path(out).stem + "-ranges.csv")
    with ranges.open(newline="", encoding="utf-8") as table:
        parameters = [
            Parameter(
                row["element"],
                re.sub(r"^'(?=[-=+@])", "", row["name"]),  # it kept a spreadsheet from running that
                row["parameter"],
                row["unit"],
                float(row["original"]),
                float(row["fitted"]),
                float(row["low"]),
                float(row["high"]),
                row["revealed"] == "true",
            )
            for row in csv.DictReader(table)
        ]
    return Export(Path(out), ranges, parameters, report)
