"""Fits for the loops of wires.py, and a loop that is tracking with one."""

import os

import pytest
from wires import GearedLoop, Loop, seven_joints

QUIET, NOISY = (0, 0), (2e-5, 2e-3)


@pytest.fixture(scope="session")
def fit(tmp_path_factory):
    os.chdir(tmp_path_factory.mktemp("two"))
    return Loop().learn()


@pytest.fixture(scope="session")
def geared_fit(tmp_path_factory):
    os.chdir(tmp_path_factory.mktemp("seven"))
    return GearedLoop(seven_joints(), known_delay=0.006, samples=125).learn()
