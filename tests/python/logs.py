"""One recording of a three-joint arm, and ways to save and fit it."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from bench import Bench, arm_urdf, at_rest, sine
from conftest import cli
from robots import write

JOINTS = ["j0", "j1", "j2"]
PLAIN = ["time"] + [f"{j}.{q}" for q in ("position", "velocity", "torque") for j in JOINTS]
Q, V, TAU = slice(1, 4), slice(4, 7), slice(7, 10)


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    """Ten seconds to learn from, four of another motion, and the clean fit's figures."""
    os.chdir(tmp_path_factory.mktemp("logs"))
    bench = Bench()
    bench.run(10, at_rest)
    other = Bench(method="computed_torque", gain=20, bandwidth=20, integral_rate=0)
    other.run(4, lambda time: sine(time, 0.4, (2.0, 1.6, 2.4)))
    table = np.array(bench.log)
    return table, np.array(other.log), fitted(save(PLAIN, table))


def save(header, rows, separator=",", name="log.csv"):
    lines = [
        header,
        *(map(str, row) for row in (rows.tolist() if hasattr(rows, "tolist") else rows)),
    ]
    return write(name, "".join(separator.join(line) + "\n" for line in lines))


def fit(log, *arguments, code=0):
    model = write("arm.urdf", arm_urdf())
    common = ["--model", model, "--set=inference=laplace", "--threads=1"]
    common += [] if any("samples" in word for word in arguments) else ["--set=samples=60"]
    return cli("fit", "--log", log, *common, *arguments, "--out", "fit.json", code=code)


def forces_in(file):
    """Each window's mean position and force, which is all that a fit knows of its log."""
    samples = np.array(json.loads(Path(file).read_text())["residual"]["samples"])
    return samples.reshape(len(samples), 3, -1)[:, :, [0, 4]]


def fitted(log, *arguments):
    fit(log, *arguments)
    return forces_in("fit.json")


def rtde(table):
    names = ("target_q", "actual_q", "actual_qd", "actual_current", "target_moment")
    columns = [table[:, :1] + 812.5, table[:, Q] + 1, table[:, Q], table[:, V], table[:, TAU] / 4]
    header = ["timestamp"] + [f"{name}_{k}" for name in names for k in range(3)]
    return save(header, np.hstack([*columns, 0 * table[:, Q]]), " "), "--torque-constant=4"


def in_degrees(table):
    return table * np.r_[1, [180 / np.pi] * 6, 1, 1, 1]


def late(table):
    table = table.copy()
    table[:-20, TAU] = table[20:, TAU]
    return table
