"""One trial's plant, to step from Python."""

import csv
import io
import os
import weakref
from collections.abc import Mapping
from typing import Any

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from ._channel import Array, Channel, answer
from ._core import InputError
from ._program import PathLike, Value, set_flags
from .studies import column_of


class Plant:
    """A trial of a scenario, with its drives, sensors, start and disturbances.

    `data` has the true state. What you write to its qpos, qvel, xfrc_applied, mocap bodies, or ctrl
    of other actuators acts in the next step. `model` is the true plant's, to read and to draw, and
    `nominal` is the one that a controller is given.
    """

    def __init__(
        self, scenario: PathLike, settings: Mapping[str, Value] | None = None, trial: int = 0
    ) -> None:
        if trial < 0:
            raise InputError(f"trial = {trial} is not valid: it must be 0 or more")
        arguments = ["plant", os.fspath(scenario), f"--trial={trial}", *set_flags(settings or {})]
        self._channel = Channel(arguments)
        self._closer = weakref.finalize(self, self._channel.close)
        self._figures: dict[str, Any] | None = None
        self._has_diverged = False
        nominal, own, begun = (self._channel.receive() for _ in range(3))
        if nominal is None or own is None or begun is None:
            self._channel.finish()
            raise RuntimeError("surestep ended before it had made the plant")
        self.nominal, self.model = nominal.model(), own.model()
        self.data = mujoco.MjData(self.model)
        facts = begun.facts()
        self.joints: list[str] = facts["joints"]
        self.period: float = facts["period"]
        self.duration: float = facts["duration"]
        self.settle: float = facts["settle"]
        self.dataset: int = facts["dataset"]  # the number of the fit that a study gives this trial
        self._shared: int = facts["shared_state"]
        self._steps = 0
        self._listen()

    def __enter__(self) -> "Plant":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _state(self) -> Array:
        state = np.empty(mujoco.mj_stateSize(self.model, self._shared))
        mujoco.mj_getState(self.model, self.data, state, self._shared)
        return state

    def _listen(self) -> None:
        message = self._channel.receive()
        if message is not None and message.kind == "E":
            header, row = csv.reader(io.StringIO(message.body.decode()))
            cells = zip(header, row, strict=True)
            self._figures = {name: column_of(name, [cell]).item() for name, cell in cells}
            message = self._channel.receive()
        if message is None:
            self._channel.finish()
            self._has_diverged = True
            return
        self._sensed, state = message.sensed(len(self.joints))
        mujoco.mj_setState(self.model, self.data, state, self._shared)
        mujoco.mj_forward(self.model, self.data)
        self._shown = self._state()

    @property
    def time(self) -> float:
        return self._steps * self.period

    @property
    def done(self) -> bool:
        """The trial has run to its end, or has diverged. One that has not diverged can go on."""
        return self._figures is not None

    @property
    def figures(self) -> dict[str, Any]:
        """The trial's row of trials.csv, once it is done."""
        if self._figures is None:
            raise InputError(f"the trial lasts {self.duration:g} s, and is at {self.time:g} s")
        return self._figures

    def measure(self) -> tuple[Array, Array]:
        """Each joint's position and velocity, as its sensors give them."""
        return self._sensed[0].copy(), self._sensed[1].copy()

    def target(self) -> tuple[Any, ...]:
        """The target's position, velocity and acceleration. What a stream lacks is None."""
        return tuple(None if each is None else each.copy() for each in self._sensed[2:])

    def step(
        self,
        command: ArrayLike,
        promise: ArrayLike | None = None,
        reference: ArrayLike | None = None,
    ) -> None:
        """Sends each joint's force or set point, and runs one period.

        A `promise` about the last measurement, and its `reference`, are audited for `figures`.
        """
        if self._has_diverged or not self._closer.alive:
            cause = "has diverged" if self._has_diverged else "is closed"
            raise RuntimeError(f"the plant {cause}; make a new one")
        state = self._state()
        changed = None if np.array_equal(state, self._shown) else state
        self._channel.send(answer(len(self.joints), command, promise, reference, changed))
        self._steps += 1
        self._listen()

    def close(self) -> None:
        self._closer()
