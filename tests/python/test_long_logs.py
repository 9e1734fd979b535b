"""A log of a million rows fits in a gigabyte."""

import os
import subprocess
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from conftest import command
from surestep._program import environment

MODEL = surestep.MODELS / "shelf.xml"
ROWS, CYCLE, PERIOD = 1_000_000, 10_000, 0.001
STIFFNESS, DAMPING = 2000, 100


def write_long_log(has_set_points):
    """Six joints, with every digit of each number."""
    model = mujoco.MjModel.from_xml_path(str(MODEL))
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    data = mujoco.MjData(model)
    rates = 2 * np.pi / (CYCLE * PERIOD) * np.array([3, 2, 4, 5, 7, 6])
    cycle = []
    for phases in np.arange(CYCLE)[:, None] * PERIOD * rates + 1:
        data.qpos[:6] = model.key_qpos[0, :6] + 0.3 * np.sin(phases)
        data.qvel[:6] = 0.3 * rates * np.cos(phases)
        data.qacc[:6] = -0.3 * rates**2 * np.sin(phases)
        mujoco.mj_inverse(model, data)
        q, v, last = data.qpos[:6], data.qvel[:6], 1.1 * data.qfrc_inverse[:6]
        if has_set_points:
            last = q + (last + DAMPING * v) / STIFFNESS
        cycle.append(",".join(map(str, np.r_[q, v, last].tolist())))
    words = "q", "qd", "goal" if has_set_points else "tau"
    with open("long.csv", "w") as file:
        print("time", *(f"{word}{j}" for word in words for j in range(6)), sep=",", file=file)
        file.writelines(f"{row * PERIOD:.3f},{cycle[row % CYCLE]}\n" for row in range(ROWS))


def peak_bytes(*arguments):
    process = subprocess.Popen(command(*arguments), env=environment())
    _, status, usage = os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(status) in (0, 3)
    return 1024 * usage.ru_maxrss


@pytest.mark.parametrize("has_set_points", [False, True])
def test_a_million_rows_need_at_most_a_gigabyte(has_set_points):
    write_long_log(has_set_points)
    keys = ["--set=inference=laplace", "--set=samples=60"]
    if has_set_points:
        keys += ["--set=command=position", f"--set=servo_gains={STIFFNESS} {DAMPING}"]
    peaks = [
        peak_bytes("fit", "--log=long.csv", "--model", MODEL, *keys, "--out=fit.json"),
        peak_bytes("check", "fit.json", "--log=long.csv", "--out=check"),
    ]
    Path("long.csv").unlink()
    assert max(peaks) < 1e9, peaks
