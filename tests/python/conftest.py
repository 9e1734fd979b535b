import csv
import os
import subprocess
from pathlib import Path

import pytest
from surestep._program import PROGRAM, environment

pytest_plugins = ["logs", "wired_fits"]

SOURCE = Path(__file__).parents[2]
QUICK = {
    "trials": 6,
    "datasets": 2,
    "duration": 4,
    "settle": 2.5,
    "controller.inference": "laplace",
    "controller.samples": 20,
}


def flags(settings):
    return [f"--set={key}={value}" for key, value in settings.items()]


def command(*arguments):
    return [str(PROGRAM), *map(str, arguments)]


def cli(*arguments, code=0, env=None, **options):
    env = {**environment(), **(env or {})}
    done = subprocess.run(command(*arguments), capture_output=True, text=True, env=env, **options)
    assert done.returncode == code, done.stderr + done.stdout
    return done


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


@pytest.fixture(autouse=True)
def in_a_users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in list(os.environ):
        if name.startswith(("SLURM_", "OMPI_", "PMI_")):
            monkeypatch.delenv(name)
