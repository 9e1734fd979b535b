"""The `surestep` command."""

import os
import sys

from ._program import PROGRAM, environment


def main() -> None:
    viewer = PROGRAM.with_name("surestep-view")
    opens_window = viewer.exists() and {"view", "--view"} & set(sys.argv[1:])
    os.execve(viewer if opens_window else PROGRAM, ["surestep", *sys.argv[1:]], environment())


if __name__ == "__main__":
    main()
