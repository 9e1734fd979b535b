"""Learned tracking control with a robust error bound. Importing it registers the MuJoCo plugin."""

import mujoco

from ._core import InputError
from ._program import MODELS, PLUGIN, version_conflict
from .controllers import Controller
from .exports import Export, Parameter, export
from .lerobot import read_lerobot
from .outcome import Outcome
from .plant import Plant
from .recordings import Check, check, fit_log, read_bag
from .regression import Fit, Prediction, fit, predict
from .servo import Servo
from .studies import Falsification, Run, Sweep, Tuning, falsify, run, sweep, tune

if not version_conflict():
    mujoco.mj_loadPluginLibrary(str(PLUGIN))

__all__ = [
    "MODELS",
    "PLUGIN",
    "Check",
    "Controller",
    "Export",
    "Falsification",
    "Fit",
    "InputError",
    "Outcome",
    "Parameter",
    "Plant",
    "Prediction",
    "Run",
    "Servo",
    "Sweep",
    "Tuning",
    "check",
    "export",
    "falsify",
    "fit",
    "fit_log",
    "predict",
    "read_bag",
    "read_lerobot",
    "run",
    "sweep",
    "tune",
]
