"""Loaders, limits and clusters."""

import fcntl
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import surestep
from conftest import QUICK, cli, contents, flags
from surestep._program import PROGRAM

RUN = ["run", "pendulum", *flags(QUICK)]


def test_nothing_is_loaded_from_the_working_directory():
    built = [PROGRAM, cli("plugin").stdout.strip(), surestep._core.__file__]
    for file in built:
        table = subprocess.check_output(["readelf", "-d", file], text=True)
        for line in table.splitlines():
            if "RUNPATH" in line or "RPATH" in line:
                entries = line[line.index("[") + 1 : -1].split(":")
                assert all(entry.startswith(("/", "$ORIGIN")) for entry in entries), line
    for name in ("libfmt.so.9", "libstdc++.so.6", "libm.so.6"):
        Path(name).write_text("not a library")
    assert "surestep" in cli("--version").stdout


def large_data():
    x = np.random.default_rng(1).uniform(-2, 2, (200, 2))
    table = np.column_stack([x, np.sin(x).sum(axis=1) + 0.1 * np.cos(99 * x[:, 0])])
    np.savetxt("data.csv", table, delimiter=",", header="a,b,y", comments="")
    return table


def test_a_limit_on_the_address_space_does_not_hang_it():
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (300_000 << 10,) * 2)

    large_data()
    fit = ["fit", "data.csv", "--target=y", "--set=inference=laplace", "--threads=1", "--out"]
    cli("--version", preexec_fn=limit, timeout=60)
    cli(*fit, "tight.json", preexec_fn=limit, timeout=60)
    cli(*fit, "free.json")
    tight, free = (
        surestep.Fit.load(name).predict([[0, 1]]) for name in ("tight.json", "free.json")
    )
    np.testing.assert_allclose(tight, free, rtol=1e-3)


def test_a_hosts_threaded_openblas_does_not_change_a_fit():
    large_data()
    script = """
import ctypes, glob, sys
for library in sys.argv[2:]:
    ctypes.CDLL(library, ctypes.RTLD_GLOBAL).openblas_set_num_threads(4)
import numpy, surestep
table = numpy.loadtxt("data.csv", delimiter=",", skiprows=1)
surestep.fit(table[:, :2], table[:, 2], inference="laplace").save(sys.argv[1])
"""
    threaded = next(Path("/usr/lib").glob("*/openblas-pthread/libopenblas.so.0"))
    subprocess.run([sys.executable, "-c", script, "alone.json"], check=True)
    subprocess.run([sys.executable, "-c", script, "hosted.json", threaded], check=True)
    assert Path("hosted.json").read_bytes() == Path("alone.json").read_bytes()


def submit(ids):
    for task in ids:
        slurm = {"ID": task, "COUNT": len(ids), "MIN": min(ids), "MAX": max(ids)}
        env = {f"SLURM_ARRAY_TASK_{key}": str(value) for key, value in slurm.items()}
        cli(*RUN, "--shard", "auto", "--out", "array", env=env)


@pytest.mark.parametrize("first, failed", [(0, [3]), (0, [0, 1, 4]), (1, [2, 3]), (1, [1])])
def test_resubmitted_tasks_run_their_shards_of_the_original_split(first, failed):
    submit(range(first, first + 5))
    whole = contents("array")
    for task in failed:
        shutil.rmtree(f"array/shard-{task - first}-of-5")
    submit(failed)
    assert contents("array") == whole


def test_the_folders_lock_is_one_that_nfs_carries():
    os.mkdir("study")
    with open("study/.lock", "w") as other:
        fcntl.lockf(other, fcntl.LOCK_EX)
        assert "another process" in cli(*RUN, "--out", "study", code=2).stderr
    cli(*RUN, "--out", "study")
    assert not Path("study/.lock").exists()
