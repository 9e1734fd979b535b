"""A controller of your own, in a study."""

import copy
import traceback
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias

import mujoco
from numpy.typing import ArrayLike

from ._channel import Array, Channel, answer, failure


class Controller(Protocol):
    """It may also have a `promise`, a half width for each joint, and a `reference` for that."""

    def step(
        self,
        position: Array,
        velocity: Array,
        target: Array,
        target_velocity: Array | None,
        target_acceleration: Array | None,
        /,
    ) -> ArrayLike:
        """Returns each joint's force, or under `command = "position"` its set point."""


# Each is called once a trial, with the nominal model and the period.
Controllers: TypeAlias = Mapping[str, Callable[[mujoco.MjModel, float], Controller]]


def _claim(controller: Controller, name: str) -> Any:
    # An AttributeError inside a property is the controller's fault, and no lack of a promise.
    return (
        getattr(controller, name)
        if hasattr(type(controller), name)
        else getattr(controller, name, None)
    )


def serve(channel: Channel, controllers: Controllers) -> None:
    """Answers the program until it ends."""
    nominal, controller = None, None
    facts: dict[str, Any] = {}
    while message := channel.receive():
        if message.kind == "N":
            nominal = message.model()
        elif message.kind == "B":
            facts, controller = message.facts(), None
        else:
            joints = len(facts["joints"])
            try:
                if controller is None:
                    controller = controllers[facts["method"]](copy.copy(nominal), facts["period"])
                command = controller.step(*message.sensed(joints)[0])
                promise = _claim(controller, "promise")
                reference = None if promise is None else _claim(controller, "reference")
                reply = answer(joints, command, promise, reference)
            except (Exception, SystemExit):
                reply = failure(traceback.format_exc())
            channel.send(reply)
