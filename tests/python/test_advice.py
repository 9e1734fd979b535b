"""Each kind of advice is followed, and the problem must go."""

import pytest
from conftest import cli, flags
from robots import FLOOR, PAPER, arm, link, study, write

FREE = '<motor joint="j"/>'
STILL = {"controller.reference_amplitude": 0}
CASES = {
    "gains too high": (link(FREE), {"methods": "fixed", "controller.gain": 2000}, "diverged"),
    "pid too fast": (link(FREE), {"methods": "pid", "controller.pid_bandwidth": 900}, "diverged"),
    "delay": (
        link(FREE),
        {"methods": "fixed", "controller.input_delay": 0.02, "controller.tolerance": 0.5},
        "diverged",
    ),
    "saturation from delay": (
        link(),
        {"methods": "fixed", "controller.input_delay": 0.02, "controller.tolerance": 0.5},
        "saturated in",
    ),
    "contact on the way in": (
        link(FREE, world=FLOOR.format(-0.25)),
        {**STILL, "controller.approach_time": 0, "initial.velocity_std": 60, "trials": 12},
        "starts are too far out",
    ),
    "contact while judged": (
        link(world=FLOOR.format(-0.28)),
        {"methods": "fixed", "controller.gain": 6, "controller.bandwidth": 15},
        "too little room",
    ),
    "early saturation": (
        link(),
        {**STILL, "controller.approach_time": 0.1, "trials": 12},
        "way in from the start",
    ),
    "late saturation": (
        link(joint='damping="1"'),
        {"plant.damping_scale": 6},
        "too weak for this motion",
    ),
    "heavy damping": (
        link(FREE, 'damping="300"'),
        {"methods": "fixed", "controller.tolerance": 0.5},
        "Damping stops joint",
    ),
    "cap": (arm(), {"controller.samples": 15, "controller.tolerance": 1e-3}, "at its cap"),
    "violation": (
        link(),
        {"methods": "vanilla", "controller.beta": 0.01, "controller.samples": 8},
        "exceeded the bound",
    ),
    "lag": (
        link(),
        {
            "controller.filter_frequency": 40,
            "controller.bandwidth": 5,
            "controller.tolerance": 0.002,
        },
        "filters' lag",
    ),
    "not settled": (
        link(FREE),
        {**STILL, "controller.approach_time": 0, "settle": 0.05},
        "had not settled",
    ),
}


RESIDUAL_CASES = {
    "gains too high": (*CASES["gains too high"][:2], "controller stopped"),
    "early saturation": CASES["early saturation"],
    "late saturation": CASES["late saturation"],
    "wrong known delay": (
        link(FREE),
        {"methods": "fixed", "controller.input_delay": 0.03, "controller.known_delay": 0},
        "controller stopped",
    ),
    "promise too wide": (link(), {"controller.tolerance": 1e-6}, "wider than the tolerance"),
    "slow stream": (link(), {"stream.rate": 10}, "motion that was streamed"),
}


def check_advice(model, settings, phrase):
    done = study(model, settings)
    assert phrase in done.stdout
    assert phrase not in done.follow(phrase).stdout


@pytest.mark.parametrize("kind", CASES)
def test_following_the_advice_ends_the_problem_under_the_papers_scheme(kind):
    model, settings, phrase = CASES[kind]
    check_advice(model, {**PAPER, **settings}, phrase)


@pytest.mark.parametrize("kind", RESIDUAL_CASES)
def test_following_the_advice_ends_the_problem_under_the_residual_scheme(kind):
    check_advice(*RESIDUAL_CASES[kind])


def test_an_arm_that_falls_on_the_floor_is_weak_and_not_obstructed():
    done = study(link(world=FLOOR.format(-0.4)), {"plant.payload": 2, "plant.after_fit": "true"})
    assert done.summary["in_contact"] > 0 and done.summary["bound_violated"] > 0
    assert 'joint "j" (limit 6 N m) saturates' in done.first_line
    assert "hits" not in done.stdout


@pytest.mark.parametrize("method", ["fixed", "pid"])
def test_advice_names_no_key_that_is_not_in_use(method):
    done = study(
        link(FREE),
        {
            **STILL,
            "methods": method,
            "timestep": 0.02,
            "controller.gain": 900,
            "controller.pid_bandwidth": 900,
        },
    )
    assert list(done.remedy("diverged")) == [
        "controller." + {"fixed": "gain", "pid": "pid_bandwidth"}[method]
    ]
    assert "delay" not in done.stdout


def test_a_saved_fit_is_not_told_to_take_more_samples():
    model = write("model.xml", link())
    settings = flags({"scheme": "paper", "samples": 20, "beta": 1e-6})
    cli("attach", model, "--learn", *settings, "--out", "fit.xml")
    assert list(study("fit.xml").remedy("exceeded the bound")) == ["controller.beta"]
