"""`python -m surestep.viewer MODEL.xml` opens MuJoCo's own viewer with the plugin loaded."""

import argparse
import os
import sys
from pathlib import Path

import mujoco

from ._program import MODELS


def _load(path: Path) -> tuple[mujoco.MjModel, mujoco.MjData, str]:
    model = mujoco.MjModel.from_xml_path(str(path))
    data = mujoco.MjData(model)
    if model.nkey > 0:
        mujoco.mj_resetDataKeyframe(model, data, 0)
    return model, data, str(path)  # without a path, the viewer does not aim its camera


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m surestep.viewer", description=__doc__)
    parser.add_argument("model", help="an MJCF file, or a shipped model's name such as one_link")
    given = parser.parse_args().model
    shipped = MODELS / f"{given}.xml"
    path = shipped if not Path(given).exists() and shipped.exists() else Path(given)
    try:
        _load(path)
    except ValueError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        print("error: there is no display to open a window on", file=sys.stderr)
        return 2
    from mujoco import viewer  # it loads GLFW, which only this needs

    viewer.launch(loader=lambda: _load(path))
    return 0


if __name__ == "__main__":
    sys.exit(main())
