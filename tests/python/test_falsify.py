"""falsify finds faults that lie in a narrow part of the ranges, and names their cause."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import surestep
from conftest import QUICK, cli, flags, rows
from planted import FAULTS, model_for
from robots import link, write


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_is_found_cut_to_its_cause_and_rerun(name):
    settings, cause = FAULTS[name]
    found = surestep.falsify(model_for(name), {**settings, "trials": 150}, out="out")
    assert not found.passed
    worst = tomllib.loads(Path("out/worst.toml").read_text())
    summary = next(iter(found.summary.values()))
    assert cause <= {key for key in summary if key.startswith("plant.")}
    assert worst["plant"]["cable_share"] == 0 and worst["plant"]["damping_scale"] == 1
    again = surestep.run("out/worst.toml")
    assert not again.passed and again.trials["nearness"][0] == (summary["nearness"] or np.inf) > 1


def test_a_false_promise_is_a_failure_although_the_tolerance_is_met():
    settings = {
        **QUICK,
        "trials": 20,
        "plant.backlash": "0 0.004",
        "controller.tolerance": 0.02,
        "controller.samples": "auto",
    }
    model = write("model.xml", link(joint='armature=".05"'))
    text = cli(
        "falsify",
        model,
        *flags({**settings, "controller.reference_amplitude": 0.3}),
        "--out=out",
        code=3,
    ).stdout
    assert "the promise is broken" in text and "It needs plant.backlash" in text
    assert surestep.run("out/worst.toml").summary["robust"]["met"] == 1


SAFE = {
    "methods": "fixed",
    "duration": 4,
    "settle": 2,
    "trials": 30,
    "plant.payload": "0 0.02",
    "plant.friction": "0 0.01",
    "controller.tolerance": 1,
}


def test_without_a_failure_it_passes_and_gives_the_nearest_plant():
    found = surestep.falsify(write("model.xml", link()), SAFE, out="out")
    assert found.passed and len(found.search["trial"]) == 30
    assert found.summary["fixed"]["nearness"] == found.search["nearness"].max() < 1
    assert tomllib.loads(Path("out/worst.toml").read_text())["plant"]["payload"] == 0.02


def test_an_interrupted_search_goes_on_to_the_same_end():
    arguments = ["falsify", write("model.xml", link()), *flags(SAFE), "--out=out"]
    cli(*arguments)
    whole, journal = rows("out/search.csv"), Path("out/trials.journal")
    journal.write_text(journal.read_text()[: journal.stat().st_size // 2])
    assert "resuming: 1" in cli(*arguments).stderr
    assert rows("out/search.csv") == whole


def test_it_searches_the_start_and_against_a_users_controller():
    class Timid:
        """It lets go of an arm that starts in a corner of the range."""

        def __init__(self, model, period):
            self.strength = None

        def step(self, position, velocity, target, *_):
            if self.strength is None:
                self.strength = (
                    400 * np.clip(2.02 - position / 0.3 - velocity / 0.3, 0.01, 1) ** 0.5
                )
            return self.strength * (target - position) - 5 * velocity

    settings = {
        "initial.position_spread": 0.3,
        "initial.velocity_spread": 0.3,
        "duration": 1,
        "settle": 0.5,
    }
    found = surestep.falsify(write("model.xml", link()), settings, {"timid": Timid}, out="out")
    offset = tomllib.loads(Path("out/worst.toml").read_text())["initial"]["offset"]
    assert "tolerance_missed" in found.outcome.reasons and sum(offset) > 0.55
