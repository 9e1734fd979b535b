"""What format 1 made, and what was written against it, goes on working."""

import shutil
import subprocess
from pathlib import Path

import mujoco
import numpy as np
import pytest
from conftest import SOURCE, cli, rows


@pytest.fixture(autouse=True)
def old_files(in_a_users_folder):
    shutil.copytree(SOURCE / "tests/fixtures/format1", "old")


def test_a_program_builds_against_the_installed_headers_and_prints_what_it_did():
    prefix = Path("prefix").resolve()
    for step in (
        ["--install", SOURCE / "build", "--prefix", prefix],
        ["-S", "old/program", "-B", "out", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}"],
        ["--build", "out"],
    ):
        subprocess.run(["cmake", *step], check=True)
    assert len(Path("old/program/headers.txt").read_text().split()) == 44
    printed = subprocess.check_output(["out/released", "old/study/fits/dataset-0.json"], text=True)
    expected = Path("old/program/output.txt").read_text()
    for line, old_line in zip(printed.splitlines(), expected.splitlines(), strict=True):
        now, then = ([float(word) for word in text.split()[1:]] for text in (line, old_line))
        assert now == pytest.approx(then, rel=1e-6), line


def test_an_attached_model_moves_as_it_did_and_runs_as_a_study():
    model = mujoco.MjModel.from_xml_path("old/attached.xml")
    data = mujoco.MjData(model)
    for expected in np.loadtxt("old/attached_sensor.csv", delimiter=","):
        mujoco.mj_step(model, data, 300)
        np.testing.assert_allclose(data.sensordata, expected, rtol=1e-6, atol=1e-10)
    assert "in 3 of 3" in cli("run", "old/attached.xml", "--set", "trials=3").stdout


def test_a_sweeps_shards_replay_resume_and_merge():
    assert "met" in cli("replay", "old/shards/shard-1", "--point=1", "--trial=1").stderr
    journal = Path("old/shards/shard-0/trials.journal")
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[1:]))
    resumed = cli("sweep", "old/sweep.toml", "--shard", "0/2", "--out", "old/shards/shard-0")
    assert "resuming: 3 finished" in resumed.stderr
    cli("merge", "old/shards", "--out", "merged")
    for now, then in zip(rows("merged/trials.csv"), rows("old/sweep_trials.csv"), strict=True):
        assert now["status"] == then["status"]
        assert float(now["max_error"]) == pytest.approx(float(then["max_error"]), rel=1e-6)
