"""The controller in a loop of your own, with no simulator behind it."""

import json
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._program import PathLike, Value, call, set_flags, spelled
from .regression import Fit


def _native_servo(
    model: PathLike | None, settings: dict[str, Value], fit: Fit | None
) -> _core.Servo:
    if model is None:
        if fit is None:
            raise _core.InputError("a Servo needs a model or a fit")
        return _core.Servo.of_fit(fit._native, {k: spelled(v) for k, v in settings.items()})
    with tempfile.TemporaryDirectory(prefix="surestep-") as folder:
        nominal = Path(folder, "nominal.json")
        if fit is not None:
            fit.save(Path(folder, "fit.json"))
            settings = {**settings, "fit": Path(folder, "fit.json")}
        call("nominal", model, *set_flags(settings), "--out", nominal)
        if fit is None:
            return _core.Servo.of_nominal(str(nominal))
        described = json.loads(nominal.read_text(encoding="utf-8"))
        limits = [joint["force_range"] for joint in described["nominal"]["joints"]]
        if any(None not in limit for limit in limits):
            sizes = [min(-low, high) if low is not None else np.inf for low, high in limits]
            described["settings"]["input_limit"] = spelled([s if s > 0 else np.inf for s in sizes])
        return _core.Servo.of_fit(fit._native, described["settings"])


class Servo:
    """Excites an arm about its first target, fits, and tracks with a promise for each joint.

    `model` is an MJCF or URDF file, and `settings` has controller keys such as `period`,
    `tolerance` and `known_delay`. With a `fit` it tracks from the first step, and needs no model.
    """

    def __init__(
        self,
        model: PathLike | None = None,
        settings: Mapping[str, Value] | None = None,
        fit: Fit | PathLike | None = None,
    ) -> None:
        keys = dict(settings or {})
        if "fit" in keys:
            named = spelled(keys.pop("fit"))
            fit = named if fit is None else fit
        loaded = fit if fit is None or isinstance(fit, Fit) else Fit.load(fit)
        self._native = _native_servo(model, keys, loaded)
        self._step = self._native.step
        self.joints: list[str] = self._native.joints()
        self._count = len(self.joints)

    def step(
        self,
        position: ArrayLike,
        velocity: ArrayLike,
        target: ArrayLike,
        target_velocity: ArrayLike | None = None,
        target_acceleration: ArrayLike | None = None,
    ) -> NDArray[np.float64]:
        """Returns each joint's force. Without a velocity, `target` is a stream of set points."""
        force = np.empty(self._count)
        try:
            warns = self._step(
                position, velocity, target, target_velocity, target_acceleration, force
            )
        except TypeError:
            given = (position, velocity, target, target_velocity, target_acceleration)
            q, v, r, dr, ddr = (
                None if values is None else np.array(values, dtype=np.float64).ravel()
                for values in given
            )
            warns = self._step(q, v, r, dr, ddr, force)
        if warns:
            for message in self._native.warnings():
                warnings.warn(message, RuntimeWarning, stacklevel=2)
        return force

    @property
    def phase(self) -> int:
        """0 while exciting, 1 while fitting, 2 while tracking, and 3 if the fit failed."""
        return self._native.phase()

    @property
    def reference(self) -> NDArray[np.float64]:
        """Where each joint should have been at the last measurement."""
        return np.array(self._native.reference())

    @property
    def promise(self) -> NDArray[np.float64]:
        """The half width about `reference`. It is infinite where nothing is promised."""
        return np.array(self._native.promise())

    @property
    def alarm(self) -> bool:
        """The arm is not as the fit knows it. While this stands, nothing is promised."""
        return self._native.alarm()

    @property
    def fault(self) -> bool:
        """The last measurement or target was unusable. Without the first, it holds the weight."""
        return self._native.fault()

    @property
    def fit(self) -> Fit | None:
        """The fit that it was given or has made, to save for the next time."""
        native = self._native.fit()
        return None if native is None else Fit(native)
