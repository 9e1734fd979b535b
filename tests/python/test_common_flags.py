"""--quiet, --overwrite, --threads and --set mean the same in every command."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from conftest import cli
from logs import PLAIN, fit, save

BRIEF = ["--set=trials=1", "--set=methods=fixed", "--set=duration=0.1"]


def test_every_command_that_writes_takes_them():
    commands = re.findall(r"^  (\w+)  ", cli("--help").stdout.partition("Subcommands")[2], re.M)
    writers = {name: text for name in commands if "--out " in (text := cli(name, "--help").stdout)}
    assert {"run", "forecast", "check", "export", "attach", "fit"} <= set(writers)
    for name, text in writers.items():
        assert all(flag in text for flag in ("--quiet", "--overwrite", "--threads")), name
        assert "--set" in text or name in ("export", "reproduce"), name


@pytest.mark.parametrize("command", ["forecast", "check"])
def test_a_report_replaces_a_study_only_when_told_to(command, recorded):
    arguments = ["forecast", "pendulum", "--set=controller.inference=laplace"]
    if command == "check":
        fit(save(PLAIN, recorded[0]))
        arguments = ["check", "fit.json", "--log", save(PLAIN, recorded[1], name="other.csv")]
    cli("run", "pendulum", *BRIEF, "--out=folder")
    Path("folder/mine.txt").write_text("kept")
    assert "--overwrite" in cli(*arguments, "--out=folder", code=2).stderr
    assert Path("folder/trials.csv").exists()
    assert cli(*arguments, "--out=folder", "--overwrite", "--quiet").stderr == ""
    assert json.loads(Path("folder/summary.json").read_text())["kind"] == command
    assert not Path("folder/trials.csv").exists() and not Path("folder/study.json").exists()
    assert Path("folder/mine.txt").exists()


def test_a_key_can_be_given_as_a_study_takes_it():
    points = np.linspace(0, 3, 20)
    np.savetxt("data.csv", np.c_[points, np.sin(points)], delimiter=",", header="x,y", comments="")
    keys = ["--set=controller.inference=laplace", "--quiet"]
    assert "fitting" not in cli("fit", "data.csv", "--target=y", *keys, "--out=gp.json").stderr
    usual, bare, dotted = (
        cli("predict", "gp.json", "data.csv", *more).stdout
        for more in ([], ["--set=beta=25"], ["--set=controller.beta=25"])
    )
    assert dotted == bare != usual
