"""The controller in a loop of your own, with no simulator behind it."""

import copy
import json
import os
import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._program import PathLike, Value, call, set_flags, spelled
from .regression import Fit


class _Origin(NamedTuple):
    """What a native servo is made from: a nominal file's text, or else a fit and its settings."""

    nominal: str
    fit: Fit | None
    settings: dict[str, str]

    def make(self) -> _core.Servo:
        if self.fit is None:
            return _core.Servo.of_nominal_text(self.nominal)
        return _core.Servo.of_fit(self.fit._native, self.settings)


def _with_limits(fit: Fit, joints: list[dict[str, Any]]) -> Fit:
    """A fit may be older than its model's speed limits, and than its servos' ranges."""
    document = json.loads(fit._native.text())
    has_changed = False
    for own, told in zip(document["residual"]["nominal"]["joints"], joints, strict=True):
        for key in ("speed_limit", "range"):
            has_changed |= told.get(key) not in (None, own.get(key))
            own.update({key: told[key]} if told.get(key) is not None else {})
    return Fit(_core.parse(json.dumps(document))) if has_changed else fit


def _origin_of(model: PathLike | None, settings: dict[str, Value], fit: Fit | None) -> _Origin:
    if model is None:
        if fit is None:
            raise _core.InputError("a Servo needs a model or a fit")
        return _Origin("", fit, {key: spelled(value) for key, value in settings.items()})
    with tempfile.TemporaryDirectory(prefix="surestep-") as folder:
        nominal = Path(folder, "nominal.json")
        if fit is not None:
            fit.save(Path(folder, "fit.json"))
            settings = {**settings, "fit": Path(folder, "fit.json")}
        call("nominal", model, *set_flags(settings), "--out", nominal)
        if fit is None:
            return _Origin(nominal.read_text(encoding="utf-8"), None, {})
        described = json.loads(nominal.read_text(encoding="utf-8"))
        limits = [joint["force_range"] for joint in described["nominal"]["joints"]]
        if any(None not in limit for limit in limits):
            sizes = [min(-low, high) if low is not None else np.inf for low, high in limits]
            described["settings"]["input_limit"] = spelled([s if s > 0 else np.inf for s in sizes])
        return _Origin("", _with_limits(fit, described["nominal"]["joints"]), described["settings"])


def _arrays(*given: ArrayLike | None) -> list[NDArray[np.float64] | None]:
    return [None if each is None else np.array(each, dtype=np.float64).ravel() for each in given]


class Servo:
    """Excites an arm about its first target, fits, and tracks with a promise for each joint.

    `model` is an MJCF or URDF file, and `settings` has controller keys such as `period`,
    `tolerance` and `known_delay`, and perhaps `joints`.
    With a `fit` it tracks from the first step, and needs no model.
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
        self._origin = _origin_of(model, keys, loaded)
        self._waits: bool | None = None
        self._adopt(self._origin.make())
        self._warn()
        if "input_limit" in keys:
            # Its unit depends on the gears, so the result is stated at the joints.
            print(f"surestep: the limits in force are\n{self.limits}", file=sys.stderr)

    def _adopt(self, native: _core.Servo) -> None:
        self._native = native
        self._step = native.step
        self.joints: list[str] = native.joints()
        self._count = len(self.joints)

    def _warn(self) -> None:
        for message in self._native.warnings():
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    def __repr__(self) -> str:
        return f"<surestep.Servo, {self.status}\n{self.limits}>"

    def __copy__(self) -> "Servo":
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin._adopt(self._native.copy())
        return twin

    def __deepcopy__(self, memo: dict[int, object]) -> "Servo":
        twin = memo[id(self)] = self.__copy__()
        twin.__dict__.update(copy.deepcopy(self._attributes("_origin"), memo))
        return twin

    def _attributes(self, *left_out: str) -> dict[str, Any]:
        return {k: v for k, v in self.__dict__.items() if k not in ("_native", "_step", *left_out)}

    def __getstate__(self) -> tuple[dict[str, Any], list[float], Fit | None]:
        return self._attributes(), self._native.memory(), self.fit

    def __setstate__(self, state: tuple[dict[str, Any], list[float], Fit | None]) -> None:
        attributes, memory, made_fit = state
        self.__dict__.update(attributes)
        self._adopt(self._origin.make())
        self._native.restore(memory, None if made_fit is None else made_fit._native)
        if self._waits is not None:
            self._native.wait_for_fit(self._waits)

    def reset(self) -> None:
        """Makes it as new, but keeps its fit, cycle and load. Nothing else ends a stop."""
        self._native.reset()

    def wait_for_fit(self, waits: bool = True) -> None:
        """Makes the step that the fit is due at wait for it, or else never.

        Without this call, it waits only by as much as the loop is ahead of the wall clock.
        """
        self._waits = waits
        self._native.wait_for_fit(waits)

    def set_payload(self, mass: float, centre: ArrayLike | None = None) -> None:
        """Declares the load that the arm carries from now on, beyond what the fit knows.

        `centre` is in the tool's frame, and by default at the tool. A mass of 0 puts it down.
        """
        place = [] if centre is None else np.array(centre, dtype=np.float64).ravel().tolist()
        self._native.set_payload(float(mass), place)

    def begin_cycle(self) -> None:
        """The motion that follows repeats the one that followed the last call, and is learned."""
        self._native.begin_cycle()

    def save_cycle(self, path: PathLike) -> None:
        """Writes what has been learned of the cycle, for the key `cycle_file`."""
        self._native.save_cycle(os.fspath(path))

    def step(
        self,
        position: ArrayLike,
        velocity: ArrayLike | None,
        target: ArrayLike,
        target_velocity: ArrayLike | None = None,
        target_acceleration: ArrayLike | None = None,
        elapsed: float | None = None,
    ) -> NDArray[np.float64]:
        """Returns each joint's force, or under `command = "position"` its set point.

        Without `velocity` it is estimated. Without `target_velocity`, `target` is a stream of set
        points. `elapsed` is the time since the last call, if that may not be the period.
        """
        force = np.empty(self._count)
        try:
            warns = self._step(
                position, velocity, target, target_velocity, target_acceleration, elapsed, force
            )
        except TypeError:
            q, v, r, dr, ddr = _arrays(
                position, velocity, target, target_velocity, target_acceleration
            )
            warns = self._step(q, v, r, dr, ddr, None if elapsed is None else float(elapsed), force)
        if warns:
            self._warn()
        return force

    def step_tool(
        self,
        position: ArrayLike,
        velocity: ArrayLike | None,
        tool_position: ArrayLike,
        tool_orientation: ArrayLike | None = None,
        elapsed: float | None = None,
    ) -> NDArray[np.float64]:
        """As `step`, for a stream of places for the key `tool`, in the model's world.

        The orientation is a quaternion w, x, y, z. Without one the tool turns as it may.
        """
        force = np.empty(self._count)
        step = self._native.step_tool
        try:
            warns = step(position, velocity, tool_position, tool_orientation, elapsed, force)
        except TypeError:
            q, v, place, turn = _arrays(position, velocity, tool_position, tool_orientation)
            warns = step(q, v, place, turn, None if elapsed is None else float(elapsed), force)
        if warns:
            self._warn()
        return force

    @property
    def status(self) -> str:
        """One of "exciting", "fitting", "tracking", "contact", "alarm", "stopped" and "fault"."""
        return self._native.status()

    @property
    def reason(self) -> str:
        """A sentence on that status."""
        return self._native.reason()

    @property
    def limits(self) -> str:
        """Each joint's range, speed, force and force rate, as they are in force."""
        return self._native.limits()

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
    def cycle_envelope(self) -> NDArray[np.float64]:
        """A half width about the target, which one cycle in twenty leaves. It may be infinite."""
        return np.array(self._native.cycle_envelope())

    @property
    def tool_reference(self) -> NDArray[np.float64]:
        """Where the tool should have been at the last measurement, in the model's world."""
        return np.array(self._native.tool_reference())

    @property
    def tool_promise(self) -> float:
        """The radius about `tool_reference`. It is infinite where nothing is promised."""
        return self._native.tool_promise()

    @property
    def tool_angle_promise(self) -> float:
        """How far the tool may be turned from its reference, in radians."""
        return self._native.tool_angle_promise()

    @property
    def tool_force(self) -> NDArray[np.float64]:
        """The world's force on the tool, as x, y and z in the model's world, in newtons."""
        return np.array(self._native.tool_force())

    @property
    def tool_force_bound(self) -> float:
        """A radius that holds the error of `tool_force`. It is infinite where none is known."""
        return self._native.tool_force_bound()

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
