"""The statistics claim no more than they show."""

import json
from pathlib import Path

import numpy as np
import pytest
import surestep
from conftest import QUICK, cli, flags, rows
from robots import PAPER, link, study
from scipy import stats

TUNE = {**QUICK, "methods": "fixed", "controller.tolerance": 0.01, "tune.evaluations": 4}


@pytest.mark.parametrize(
    "settings, groups",
    [
        ({"datasets": 2}, 2),
        ({"datasets": 6}, 6),
        ({"datasets": 2, "methods": "fixed"}, 6),
        ({"datasets": 3, "methods": "fixed", "plant.mass_scale": "0.9 1.1"}, 3),
    ],
)
def test_an_interval_counts_what_is_independent(settings, groups):
    done = study(link(), settings)
    assert done.all_met and done.summary["met_low"] == pytest.approx(0.025 ** (1 / groups))
    assert f"{100 * 0.025 ** (1 / groups):.3g}% to 100%" in done.report


def test_a_sweeps_intervals_do_too():
    points = surestep.sweep(
        "pendulum", {"controller.beta": [9]}, {**QUICK, "methods": "robust"}
    ).points
    assert points["met_low"] == pytest.approx(stats.beta.ppf(0.025, 2, 1))


@pytest.mark.parametrize(
    "breach", [{"push.count": 1, "push.force": 2}, {"controller.position_noise": 1e-6}]
)
def test_no_tolerance_is_called_certifiable_once_another_premise_has_broken(breach):
    capped = {**PAPER, "controller.tolerance": 1e-8}
    assert "can be certified" in study(link(), capped).stdout
    done = study(link(), {**capped, **breach})
    assert "at its cap" in done.stdout and "can be certified" not in done.stdout


def test_tune_confirms_by_the_intervals_lower_end_with_a_fit_for_each_trial():
    settings = {**TUNE, "methods": "robust", "tune.met": 0.8, "tune.confirm_trials": 4}
    tuned = surestep.tune("pendulum", {"controller.gain_min": (20, 50)}, settings, out="t")
    winner = tuned.summary["robust"]
    assert winner["confirmed"] and winner["met_low"] >= 0.8 > 0.025 ** (1 / (winner["trials"] - 1))
    assert f"datasets = {winner['trials']}\n" in Path("t/tuned.toml").read_text()
    assert "CONFIRMED" not in Path("t/tuned.toml").read_text()


def test_files_that_were_not_confirmed_say_so():
    tune = ["tune", "pendulum", *flags({**TUNE, "tune.met": 1, "duration": 2.6})]
    done = cli(*tune, "--range", "controller.gain=40 90", "--out", "t", code=3)
    assert "Ready to use" not in done.stdout
    for name in ("tuned.toml", "tuned.xml"):
        assert "NOT CONFIRMED" in Path("t", name).read_text().splitlines()[0]
    cli("run", "t/tuned.xml", "--set=trials=1", "--set=methods=fixed")


def test_tuning_the_bandwidth_does_not_change_the_metric():
    surestep.tune("pendulum", {"controller.bandwidth": (70, 100)}, {**TUNE, **PAPER}, out="t")
    cli("run", "t/tuned.toml", "--set=trials=1", "--out", "study")
    cli("replay", "study", "--trial", 0, "--out", "log.csv")
    log = np.genfromtxt("log.csv", delimiter=",", names=True)
    phase = np.pi / 2 * log["time"]
    error = np.hypot(
        log["hingeposition"] - 1.57 - np.sin(phase),
        (log["hingevelocity"] - np.pi / 2 * np.cos(phase)) / 50,  # the untuned bandwidth
    )
    judged = float(rows("study/trials.csv")[0]["max_error"])
    assert judged == pytest.approx(error[log["time"] >= 2.5].max(), rel=1e-6)


@pytest.mark.parametrize(
    "inference, draws, expected",
    [("nuts", 400, 1 - 2 * (1 - 0.95**2)), ("nuts", 20, None), ("laplace", 400, None)],
)
def test_the_theorems_probability_covers_every_model_and_needs_a_true_posterior(
    inference, draws, expected
):
    settings = {"beta": "theorem", "inference": inference, "draws": draws, "samples": 8}
    settings |= {"learn_first_stage": "true", "label_noise": 0.1}
    study(link(), {"trials": 1, **{"controller." + key: value for key, value in settings.items()}})
    models = json.loads(Path("study/fits/dataset-0.json").read_text())["models"]
    assert [model["scaling"]["probability"] for model in models] == [pytest.approx(expected)] * 2
    assert ("gives probability" in Path("study/report.html").read_text()) == (expected is not None)
