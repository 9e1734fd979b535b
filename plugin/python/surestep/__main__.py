"""The `surestep` command."""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from ._core import InputError
from ._log_arguments import Joints, flag_arguments, joints_of_fit, joints_of_model, log_arguments
from ._program import BAD_INPUT, PROGRAM, environment, version_conflict
from .bags import is_bag
from .lerobot import is_dataset
from .regression import Fit

_INTERRUPTED = 130


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _numbers(text: str) -> list[int]:
    return [int(number) for number in text.split(",")]


def _log_parser() -> argparse.ArgumentParser:
    """Of the flags that bear on reading a bag or a dataset."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    for flag in ("log", "set", "calibration"):
        parser.add_argument(f"--{flag}", action="append")
    for flag in ("model", "out", "topic", "arm", "angle-unit", "position-sign", "position-offset"):
        parser.add_argument(f"--{flag}")
    for flag in ("order", "joints"):
        parser.add_argument(f"--{flag}", action="extend", type=_names)
    parser.add_argument("--episodes", type=_numbers)
    return parser


def _with_joined_values(arguments: list[str]) -> list[str]:
    """argparse would take a list such as -1,1 for a flag."""
    joined: list[str] = []
    for word in arguments:
        is_value = bool(joined) and joined[-1] in ("--position-sign", "--position-offset")
        joined.append(f"{joined.pop()}={word}" if is_value else word)
    return joined


def _needs_python(arguments: list[str]) -> bool:
    if arguments[:1] not in (["fit"], ["check"]) or {"-h", "--help"} & set(arguments):
        return False
    logs = [
        word.removeprefix("--log=")
        for before, word in zip(arguments, arguments[1:], strict=False)
        if before == "--log" or word.startswith("--log=")
    ]
    return any(is_bag(log) or is_dataset(log) for log in logs)


def _converted(arguments: list[str], folder: Path) -> list[str]:
    """The same command, with CSV files in `folder` for its bags and datasets."""
    given, rest = _log_parser().parse_known_args(_with_joined_values(arguments))
    flags = vars(given)
    logs, topic, settings = flags.pop("log"), flags.pop("topic"), flags.pop("set") or []
    keys = [f"--set={setting}" for setting in settings]
    if arguments[0] == "check":
        files = [word for word in rest[1:] if Path(word).is_file()]
        if not files:
            raise InputError("check needs a fit, and none of its arguments is a file")
        fitted = joints_of_fit(Fit.load(files[0]))
        wants_set_points = any("servo" in joint for joint in fitted)
    elif given.model is None:
        raise InputError("--log requires --model")
    else:
        wants_set_points = bool({"command=position", "controller.command=position"} & {*settings})

    def joints() -> Joints:
        if arguments[0] == "check":
            return fitted
        chosen = flag_arguments({"joints": given.joints})
        with warnings.catch_warnings():  # the fit says them again
            warnings.simplefilter("ignore")
            return joints_of_model(given.model, ["--set=scheme=residual", *keys, *chosen], folder)

    return [*rest, *keys, *log_arguments(logs, topic, flags, folder, joints, wants_set_points)]


def _run_converted(arguments: list[str]) -> int:
    try:
        with tempfile.TemporaryDirectory(prefix="surestep-") as folder:
            command = [str(PROGRAM), *_converted(arguments, Path(folder))]
            code = subprocess.run(command, env=environment()).returncode
            return code if code >= 0 else 128 - code
    except (InputError, argparse.ArgumentError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED


def main() -> None:
    if conflict := version_conflict():
        print(f"error: {conflict}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    if _needs_python(sys.argv[1:]):
        sys.exit(_run_converted(sys.argv[1:]))
    viewer = PROGRAM.with_name("surestep-view")
    opens_window = viewer.exists() and {"view", "--view"} & set(sys.argv[1:])
    os.execve(viewer if opens_window else PROGRAM, ["surestep", *sys.argv[1:]], environment())


if __name__ == "__main__":
    main()
