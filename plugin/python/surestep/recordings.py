"""Fits from a robot's recordings: CSV files, arrays, ROS bags, MCAP and LeRobot datasets."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ._log_arguments import Log, flag_arguments, joints_of_fit, joints_of_model, log_arguments
from ._program import PathLike, Value, call, set_flags
from .bags import read_bag as read_bag
from .outcome import Judged, read_outcome
from .regression import Fit


@dataclass(frozen=True)
class Check(Judged):
    """A fit against labels that it has not seen."""

    fit: Fit
    trusted: bool
    verdict: str
    joints: dict[str, dict[str, float | None]]  # errors, half width, and the share outside it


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
        chosen = keys + flag_arguments({"joints": flags.get("joints")})
        given = log_arguments(
            logs,
            topic,
            flags,
            Path(folder),
            lambda: joints_of_model(model, chosen, Path(folder)),
            any(key.endswith("command=position") for key in keys),
        )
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
        joints = joints_of_fit(loaded)
        has_servos = any("servo" in joint for joint in joints)
        given = log_arguments(logs, topic, flags, Path(folder), lambda: joints, has_servos)
        call("check", Path(folder, "fit.json"), *given, "--out", report)
        return _read_check(loaded, report)
