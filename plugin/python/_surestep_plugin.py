"""The `mujoco.plugins` entry point. It stands apart so that `import mujoco` loads nothing else."""

import ctypes
import os


def load() -> None:
    """Registers the plugin with the MuJoCo that is being imported."""
    folder = os.path.dirname(os.path.abspath(__file__))
    ctypes.CDLL(os.path.join(folder, "surestep/lib/surestep/mujoco_plugin/libsurestep.so"))
