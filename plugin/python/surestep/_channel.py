"""The program, with a socket over which it asks Python for each command.

A message is a kind, flags for its optional lists, a size, and that many bytes. The program sends
N (the nominal model), P (a Plant's own), B (a trial begins), S (what is sensed) and E (a Plant's
figures). Each S is answered by C (the command) or X (a traceback).
"""

import ctypes
import json
import socket
import struct
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import mujoco
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError
from ._program import BAD_INPUT, PROGRAM, REQUIREMENT_MISSED, environment

Array: TypeAlias = NDArray[np.float64]

_HEADER = struct.Struct("=IIQ")
_FIRST_LIST, _SECOND_LIST, _STATE = 1, 2, 4
_LONGEST_TRACEBACK = 8000


class Message(NamedTuple):
    kind: str
    lists: int
    body: bytes

    def facts(self) -> dict[str, Any]:
        return dict(json.loads(self.body))

    def model(self) -> mujoco.MjModel:
        with tempfile.TemporaryDirectory(prefix="surestep-") as folder:
            path = Path(folder, "model.mjb")
            path.write_bytes(self.body)
            return mujoco.MjModel.from_binary_path(str(path))

    def sensed(self, joints: int) -> tuple[list[Any], Array]:
        """The five arguments of a step, and whatever follows them."""
        numbers = np.frombuffer(self.body).copy()
        count = 3 + (self.lists & _FIRST_LIST > 0) + (self.lists & _SECOND_LIST > 0)
        lists = list(numbers[: count * joints].reshape(count, joints))
        return [*lists, None, None][:5], numbers[count * joints :]


def _per_joint(name: str, values: ArrayLike, joints: int, spreads: bool = False) -> Array:
    array = np.asarray(values, dtype=np.float64).ravel()
    if spreads and array.size == 1:
        return np.full(joints, array[0])
    if array.size != joints:
        raise InputError(f"{name} has {array.size} numbers, and the arm {joints} driven joints")
    if not spreads and not np.isfinite(array).all():
        raise InputError(f"{name} is not finite: {array}")
    return array


def _plugins() -> list[str]:
    """In the order of their slots, by which a binary model knows them."""
    library = ctypes.CDLL(str(next(Path(mujoco.__file__).parent.glob("libmujoco.so*"))))
    library.mjp_getPluginAtSlot.restype = ctypes.POINTER(ctypes.c_char_p)  # its name comes first
    slots = range(library.mjp_pluginCount())
    return [library.mjp_getPluginAtSlot(slot)[0].decode() for slot in slots]


class Channel:
    def __init__(self, arguments: Sequence[str], shows_progress: bool = False) -> None:
        self._socket, other = socket.socketpair()
        self._reader = self._socket.makefile("rb")
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        slots = [f"--slot={name}" for name in _plugins()]
        with other:
            self._process = subprocess.Popen(
                [str(PROGRAM), *arguments, *slots, f"--channel={other.fileno()}"],
                env=environment(),
                stdout=self._output,
                stderr=subprocess.PIPE,
                errors="replace",
                pass_fds=[other.fileno()],
            )
        self._lines: list[str] = []
        self._listener = threading.Thread(target=self._listen, args=[shows_progress], daemon=True)
        self._listener.start()

    def _listen(self, shows_progress: bool) -> None:
        for line in self._process.stderr or ():
            self._lines.append(line)
            if shows_progress:
                sys.stderr.write(line)

    def receive(self) -> Message | None:
        """None once the program has ended."""
        try:
            header = self._reader.read(_HEADER.size)
        except ConnectionResetError:
            return None
        if len(header) < _HEADER.size:
            return None
        kind, lists, size = _HEADER.unpack(header)
        return Message(chr(kind), lists, self._reader.read(size))

    def send(self, message: Message) -> None:
        header = _HEADER.pack(ord(message.kind), message.lists, len(message.body))
        self._socket.sendall(header + message.body)

    def finish(self) -> bool:
        """Waits for the program, and raises its error. Returns whether all was met."""
        code = self._process.wait()
        self._listener.join()
        message = "".join(self._lines).rpartition("error: ")[2].strip()
        if code == BAD_INPUT:
            raise InputError(message)
        if code not in (0, REQUIREMENT_MISSED):
            raise RuntimeError(f"surestep ended with code {code}: {message}")
        return code == 0

    def output(self) -> str:
        """What the program has printed, once it has ended."""
        self._output.seek(0)
        return self._output.read().decode(errors="replace")

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._listener.join()
        for stream in (self._reader, self._socket, self._output, self._process.stderr):
            if stream is not None:
                stream.close()


def answer(
    joints: int,
    command: ArrayLike,
    promise: ArrayLike | None,
    reference: ArrayLike | None,
    state: Array | None = None,
) -> Message:
    parts, lists = [_per_joint("the command", command, joints)], 0
    if promise is not None:
        parts.append(_per_joint("the promise", promise, joints, spreads=True))
        lists |= _FIRST_LIST
        if reference is not None:
            parts.append(_per_joint("the reference", reference, joints))
            lists |= _SECOND_LIST
    if state is not None:
        parts.append(state)
        lists |= _STATE
    return Message("C", lists, b"".join(part.tobytes() for part in parts))


def failure(traceback: str) -> Message:
    return Message("X", 0, traceback[-_LONGEST_TRACEBACK:].encode(errors="replace"))
