"""The files that the package carries, and how values are spelled for them."""

import os
import subprocess
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import mujoco

from ._core import MUJOCO_VERSION, InputError

_PACKAGE = Path(__file__).parent
_BUILT_PLUGIN = _PACKAGE / "bin/mujoco_plugin/libsurestep.so"
_INSTALLED_PLUGIN = _PACKAGE / "lib/surestep/mujoco_plugin/libsurestep.so"

PROGRAM = _PACKAGE / "bin/surestep"
PLUGIN = _BUILT_PLUGIN if _BUILT_PLUGIN.exists() else _INSTALLED_PLUGIN
MODELS = _PACKAGE / "share/surestep/models"

BAD_INPUT = 2
REQUIREMENT_MISSED = 3

PathLike: TypeAlias = str | os.PathLike[str]
Value: TypeAlias = float | PathLike | Iterable[float] | Iterable[str]


def version_conflict() -> str:
    """What to say if the installed mujoco is not the one that this was built for, or ""."""
    found = mujoco.mj_versionString()
    if found == MUJOCO_VERSION:
        return ""
    return (
        f"this Surestep was built for MuJoCo {MUJOCO_VERSION}, and MuJoCo {found} is installed; "
        f"run `pip install mujoco=={MUJOCO_VERSION}`, or build Surestep for yours"
    )


def environment() -> dict[str, str]:
    """Lets the program find the installed mujoco's library, wherever pip put that."""
    if conflict := version_conflict():
        raise InputError(conflict)
    folders = [str(Path(mujoco.__file__).parent), os.environ.get("LD_LIBRARY_PATH", "")]
    return {**os.environ, "LD_LIBRARY_PATH": ":".join(filter(None, folders))}


def spelled(value: Value) -> str:
    """A value as --set takes it."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, Iterable):
        # A name may hold spaces, so each ends in a newline.
        return "".join(f"{item}\n" if isinstance(item, str) else f"{item} " for item in value)
    return str(value)


def call(*arguments: PathLike) -> tuple[str, bool]:
    """Runs the program, and passes its warnings on. Returns its output, and whether all was met."""
    command = [str(PROGRAM), *(os.fspath(argument) for argument in arguments)]
    done = subprocess.run(command, env=environment(), capture_output=True, errors="replace")
    before, _, message = done.stderr.partition("error: ")
    for line in before.splitlines():
        if line.startswith("warning: "):
            warnings.warn(line.removeprefix("warning: "), RuntimeWarning, stacklevel=3)
    if done.returncode == BAD_INPUT:
        raise InputError(message.strip() or done.stderr.strip())
    if done.returncode not in (0, REQUIREMENT_MISSED):
        raise RuntimeError(f"surestep ended with code {done.returncode}: {message.strip()}")
    return done.stdout, done.returncode == 0


def set_flags(settings: Mapping[str, Value]) -> list[str]:
    return [f"--set={key}={spelled(value)}" for key, value in settings.items()]
