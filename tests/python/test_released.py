"""What format 1 made, and what was written against it, goes on working."""

import shutil
import subprocess
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from conftest import SOURCE, cli, rows


@pytest.fixture(autouse=True)
def old_files(in_a_users_folder):
    shutil.copytree(SOURCE / "tests/fixtures/format1", "old")
    shutil.copytree(SOURCE / "tests/fixtures/format1_residual", "residual")


@pytest.mark.parametrize(("release", "headers"), [("old", 44), ("residual", 91)])
def test_a_program_builds_against_the_installed_headers_and_prints_what_it_did(release, headers):
    prefix = Path("prefix").resolve()
    for step in (
        ["--install", SOURCE / "build", "--prefix", prefix],
        ["-S", f"{release}/program", "-B", "out", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}"],
        ["--build", "out"],
    ):
        subprocess.run(["cmake", *step], check=True)
    assert len(Path(release, "program/headers.txt").read_text().split()) == headers
    printed = subprocess.check_output(
        ["out/released", f"{release}/study/fits/dataset-0.json"], text=True
    )
    expected = Path(release, "program/output.txt").read_text()
    for line, old_line in zip(printed.splitlines(), expected.splitlines(), strict=True):
        now, then = ([float(word) for word in text.split()[1:]] for text in (line, old_line))
        assert now == pytest.approx(then, rel=1e-6, abs=1e-10), line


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


def test_no_header_is_installed_but_those_that_were_released():
    subprocess.run(["cmake", "--install", SOURCE / "build", "--prefix", "prefix"], check=True)
    root = Path("prefix/include/surestep")
    installed = {str(header.relative_to(root)) for header in root.rglob("*.h")}
    assert installed == set(Path("residual/program/headers.txt").read_text().split())


@pytest.mark.parametrize("file", ["attached.xml", "search/tuned.xml"])
def test_an_attached_residual_model_keeps_its_sensors_and_its_promise(file):
    model = mujoco.MjModel.from_xml_path(f"residual/{file}")
    data = mujoco.MjData(model)
    assert list(model.sensor_dim) == [15, 7]
    mujoco.mj_step(model, data, 8000)
    errors, promises = data.sensordata[3:5], data.sensordata[15:17]
    assert data.sensordata[0] == 2 and (np.abs(errors) <= promises).all() and promises.max() < 0.02


@pytest.mark.parametrize("file", ["log_fit.json", "study/fits/dataset-0.json"])
def test_a_residual_fit_drives_a_study_and_a_servo(file):
    keys = {"trials": 2, "controller.fit": f"residual/{file}", "initial.position_std": 0.05}
    assert surestep.run("residual/model.xml", keys).summary["robust"]["promise_held"] == 2
    servo = surestep.Servo(settings={"period": 0.002}, fit=f"residual/{file}")
    servo.step([0, 0], [0, 0], [0, 0])
    assert np.isfinite(servo.promise).all()


def test_a_nominal_file_makes_a_servo():
    assert surestep._core.Servo.of_nominal("residual/nominal.json").joints() == [
        "shoulder",
        "elbow",
    ]


def test_residual_folders_replay_resume_and_merge():
    assert "met" in cli("replay", "residual/study", "--trial=1").stderr
    stored = rows("residual/study/trials.csv")
    resumed = cli("run", "residual/scenario.toml", "--out", "residual/study")
    assert "resuming: 4 finished" in resumed.stderr
    searched = cli("tune", "residual/tune.toml", "--out", "residual/search")
    assert "resuming" in searched.stderr and "72/72" in searched.stdout
    cli("merge", "residual/shards", "--out", "merged")
    now = rows("residual/study/trials.csv") + rows("merged/trials.csv")
    for row, then in zip(now, stored + rows("residual/sweep_trials.csv"), strict=True):
        assert {key: row[key] for key in then} == then
    cli("run", "residual/search/tuned.toml", "--set=trials=2", "--out", "tuned")
