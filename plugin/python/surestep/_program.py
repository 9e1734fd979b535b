"""The files that the package carries, and how values are spelled for them."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import mujoco

_PACKAGE = Path(__file__).parent
_BUILT_PLUGIN = _PACKAGE / "bin/mujoco_plugin/libsurestep.so"
_INSTALLED_PLUGIN = _PACKAGE / "lib/surestep/mujoco_plugin/libsurestep.so"

PROGRAM = _PACKAGE / "bin/surestep"
PLUGIN = _BUILT_PLUGIN if _BUILT_PLUGIN.exists() else _INSTALLED_PLUGIN
MODELS = _PACKAGE / "share/surestep/models"

PathLike: TypeAlias = str | os.PathLike[str]
Value: TypeAlias = float | PathLike | Iterable[float] | Iterable[str]


def environment() -> dict[str, str]:
    """Lets the program find the installed mujoco's library, wherever pip put that."""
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
