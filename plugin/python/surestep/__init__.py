"""Learned tracking control with a robust error bound. Importing it registers the MuJoCo plugin."""

import mujoco

from ._core import InputError
from ._program import MODELS, PLUGIN
from .regression import Fit, Prediction, fit, predict
from .studies import Run, Sweep, Tuning, run, sweep, tune

mujoco.mj_loadPluginLibrary(str(PLUGIN))

__all__ = [
    "MODELS",
    "PLUGIN",
    "Fit",
    "InputError",
    "Prediction",
    "Run",
    "Sweep",
    "Tuning",
    "fit",
    "predict",
    "run",
    "sweep",
    "tune",
]
