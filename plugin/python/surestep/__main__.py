"""The `surestep` command."""

import os
import sys

from ._program import BAD_INPUT, PROGRAM, environment, version_conflict


def main() -> None:
    if conflict := version_conflict():
        print(f"error: {conflict}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    viewer = PROGRAM.with_name("surestep-view")
    opens_window = viewer.exists() and {"view", "--view"} & set(sys.argv[1:])
    os.execve(viewer if opens_window else PROGRAM, ["surestep", *sys.argv[1:]], environment())


if __name__ == "__main__":
    main()
