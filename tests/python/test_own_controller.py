"""A user's controller in a study, and a study's plant in a user's loop."""

from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from robots import arm, link, write

PLANTS = {
    "trials": 3,
    "timestep": 0.002,
    "duration": 5,
    "settle": 3,
    "plant.link_mass_scale": "0.8 1.2",
    "plant.encoder_bits": 16,
    "plant.delay": 0.002,
    "controller.velocity_noise": 1e-3,
    "controller.reference_amplitude": 0.4,
}
RIVAL = {**PLANTS, "methods": "pid"}


class Simple:
    def __init__(self, model, period):
        self.model, self.data = model, mujoco.MjData(model)

    def step(self, position, velocity, target, target_velocity, target_acceleration):
        self.data.qpos, self.data.qvel = position, velocity
        self.data.qacc = 2500 * (target - position) + 80 * (target_velocity - velocity)
        mujoco.mj_inverse(self.model, self.data)
        return self.data.qfrc_inverse


def claiming(promise, **attributes):
    return type("Claiming", (Simple,), {"promise": promise, **attributes})


def of(run, name, column):
    return run.trials[column][run.trials["method"] == name]


@pytest.fixture
def model():
    return write("model.xml", link('<motor joint="j" gear="2" ctrlrange="-6 6"/>'))


def test_it_meets_the_plants_sensors_and_starts_that_our_methods_meet(model):
    """Under the same law, any other draw would give other figures."""
    inertia, rate = 0.05, 30

    class Twin:
        def __init__(self, model, period):
            self.servo = surestep.Servo("model.xml", {"period": period, **keys})

        def step(self, position, velocity, *_):
            return self.servo.step(position, velocity, [0])

    keys = {
        "method": "pid",
        "pid_inertia": 2 * inertia,
        "pid_bandwidth": rate,
        "reference_amplitude": 0.4,
    }
    settings = {**RIVAL, "controller.pid_inertia": inertia, "controller.pid_bandwidth": rate}
    run = surestep.run(model, settings, controllers={"twin": Twin})
    assert (
        np.ptp(of(run, "pid", "max_position_error"))
        > 0.1 * of(run, "pid", "max_position_error").min()
    )
    for column in ("max_position_error", "jitter"):
        assert of(run, "twin", column) == pytest.approx(of(run, "pid", column), rel=1e-3)


def test_a_promise_is_audited_if_there_is_one(model):
    controllers = {
        "silent": Simple,
        "true": claiming(0.019),
        "false": claiming([1e-4]),
        "absent": claiming(np.inf),
        "sly": claiming(10, reference=[5.0]),
    }
    run = surestep.run(model, RIVAL, controllers, out="out")
    held = {name: run.summary[name]["promise_held"] for name in controllers}
    assert held == {"silent": None, "true": 3, "false": 0, "absent": 0, "sly": 3}
    assert (of(run, "sly", "max_position_error") == of(run, "silent", "max_position_error")).all()
    assert run.summary["sly"]["tolerance_promised"] == 0
    assert run.summary["true"]["held_low"] == pytest.approx(0.05 ** (1 / 3))
    assert "silent" in Path("out/figure-envelope.svg").read_text()
    for name, passed in (("true", True), ("false", False)):
        assert (
            surestep.run(model, {**RIVAL, "methods": name}, {name: controllers[name]}).passed
            == passed
        )


def test_a_promise_at_the_tool_follows_from_the_joints():
    settings = {
        **PLANTS,
        "methods": "mine",
        "controller.tool": "link",
        "controller.tool_tolerance": 0.005,
    }
    write("model.xml", link().replace("</body>", '<site name="tip" pos=".5 0 0"/></body>'))
    run = surestep.run(
        "model.xml", {**settings, "controller.tool": "tip"}, {"mine": claiming(0.019)}
    )
    assert run.summary["mine"]["tool_promised"] == pytest.approx(0.5 * 0.019, rel=0.02)
    assert "promise_too_wide" in run.outcome.reasons


@pytest.mark.parametrize(
    "spoil, cause",
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: [np.nan], "the command is not finite"),
        (lambda: [1, 2], "2 numbers"),
        (lambda: exec("raise ValueError('<i>=x,\"\\n')"), "ValueError: <i>"),
    ],
)
def test_an_exception_fails_its_trial_and_no_other(model, spoil, cause):
    made = []

    class Fragile(Simple):
        def __init__(self, model, period):
            super().__init__(model, period)
            made.append(self)

        def step(self, *sensed):
            return spoil() if len(made) == 2 else super().step(*sensed)

    run = surestep.run(
        model, {**PLANTS, "methods": "mine"}, {"mine": Fragile}, out="out", threads=1
    )
    assert list(run.trials["status"]) == ["met", "failed", "met"]
    assert "Traceback" in run.trials["failure"][1] and cause in run.trials["failure"][1]
    assert "controller_failed" in run.outcome.reasons
    report = Path("out/report.html").read_text()
    assert "Traceback" in report and "<i>" not in report
    mended = surestep.run(model, {**PLANTS, "methods": "mine"}, {"mine": Simple}, out="out")
    assert mended.summary["mine"]["met"] == 3


def test_an_interrupt_in_a_controller_ends_the_study(model):
    def interrupted(model, period):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        surestep.run(model, RIVAL, {"mine": interrupted}, out="out")
    assert surestep.run(model, RIVAL, {"mine": Simple}, out="out").summary["mine"]["met"] == 3


def test_a_sweep_gives_each_point_its_own_period_and_set_points_go_to_the_servos():
    periods = []

    class Passing:
        def __init__(self, model, period):
            periods.append(period)

        def step(self, position, velocity, target, *_):
            return target

    write("servo.xml", link('<position joint="j" kp="60" kv="3"/>'))
    settings = {**PLANTS, "methods": "stock", "controller.command": "position"}
    points = surestep.sweep(
        "servo.xml", {"controller.period": [0.002, 0.02]}, settings, {"mine": Passing}
    ).points
    assert periods == pytest.approx([0.002] * 3 + [0.02] * 3)
    stock, mine = points["worst_position_error"].reshape(2, 2).T
    assert mine == pytest.approx(stock, rel=1e-9)


def test_a_plant_is_the_one_of_its_trial(model):
    settings = {**RIVAL, "push.count": 2, "push.force": 1}
    run = surestep.run(model, settings, {"mine": Simple})
    with surestep.Plant(model, settings, trial=2) as plant:
        mine, largest = Simple(plant.nominal, plant.period), 0
        scale = plant.model.body_mass[1] / plant.nominal.body_mass[1]
        while not plant.done:
            error = abs(plant.data.qpos[0] - plant.target()[0][0])
            largest = max(largest, error * (plant.time >= plant.settle))
            plant.step(mine.step(*plant.measure(), *plant.target()))
    assert scale == pytest.approx(run.plants["plant.link_mass_scale"][2])
    assert (
        largest == plant.figures["max_position_error"] == of(run, "mine", "max_position_error")[2]
    )


def test_a_servo_on_a_plant_gives_that_trials_figures():
    settings = {**PLANTS, "methods": "robust", "trials": 2}
    run = surestep.run(write("arm.xml", arm()), settings, out="out")
    plant = surestep.Plant("arm.xml", settings, trial=1)
    servo = surestep.Servo(
        "arm.xml", {"period": plant.period}, f"out/fits/dataset-{plant.dataset}.json"
    )
    while not plant.done:
        plant.step(servo.step(*plant.measure(), *plant.target()), servo.promise, servo.reference)
    for column in ("max_position_error", "rms_input", "promised", "promise_left"):
        assert plant.figures[column] == pytest.approx(run.trials[column][1], rel=0.05)


def test_what_is_written_to_a_plants_data_acts_on_it(model):
    plant = surestep.Plant(model, {"initial.position_std": 0, "initial.velocity_std": 0})
    plant.data.xfrc_applied[1, 2] = 9.81
    for _ in range(100):
        plant.step([0])
    assert plant.data.qpos == pytest.approx(0, abs=1e-9) and plant.data.time == pytest.approx(0.2)
    with pytest.raises(surestep.InputError, match="not finite"):
        plant.step([np.inf])
    with pytest.raises(surestep.InputError, match="trials are 0 to 99"):
        surestep.Plant(model, trial=100)
