"""Learning a repeated motion, its envelope, and how much faster it could run."""

import json
import pickle
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from conftest import cli, flags
from wires import PERIOD, Loop

LENGTH = 0.8
STEPS = round(LENGTH / PERIOD)


class Cycling(Loop):
    """A cable that the fit has never met pulls on it, too weakly for an alarm."""

    def __init__(self, fit, **keys):
        super().__init__(
            fit=fit, noise=(2e-6, 2e-3), **({"tolerance": 0.02, "approach_time": 0.5} | keys)
        )
        self.cable, self.calls = 0.01, "cycle_time" not in keys

    def cycle(self, size=0.1, push=0.0):
        """Returns each step's error from the target, and its envelope."""
        rows = []
        if self.calls:
            self.servo.begin_cycle()
        for step in range(STEPS):
            rate = 2 * np.pi / LENGTH
            sine, cosine = (size * np.ones(2) * f(rate * step * PERIOD) for f in (np.sin, np.cos))
            force = self.servo.step(*self.sense(), sine, rate * cosine, -(rate**2) * sine)
            rows.append((np.abs(self.data.qpos - sine), self.servo.cycle_envelope))
            assert (
                np.all(np.abs(self.data.qpos - self.servo.reference) <= self.servo.promise) or push
            )
            self.push = self.cable * np.sin(20 * self.data.qpos) + push * (100 < step < 150)
            self.advance(force)
        return np.moveaxis(np.array(rows), 1, 0)

    def cycles(self, count, **how):
        return np.moveaxis(np.array([self.cycle(**how) for _ in range(count)]), 1, 0)


def peaks(errors):
    return errors.max(axis=(1, 2))


@pytest.fixture(scope="module")
def taught_once(fit, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("cycles"))
        loop = Cycling(fit)
        return pickle.dumps((loop, *loop.cycles(34)))


@pytest.fixture
def taught(taught_once):
    return pickle.loads(taught_once)


def test_the_error_falls_and_no_cycle_is_worse_than_the_first(taught):
    _, errors, envelopes = taught
    first, *later = peaks(errors[1:])  # the one before is the approach
    assert max(later) < first and np.median(later[10:]) < first / 3
    assert np.isinf(envelopes[:31]).all() and np.isfinite(envelopes[32:]).all()


def test_the_envelope_is_tight_and_is_left_about_as_often_as_it_says(taught):
    errors, envelopes = taught[0].cycles(100)
    assert np.median(peaks(envelopes) / peaks(errors)) < 2.5
    assert 1 <= np.any(errors > envelopes, axis=(1, 2)).sum() <= 11


def test_it_follows_a_slow_drift(taught):
    loop, before, _ = taught
    for _ in range(25):
        loop.cable *= 1.02
        error, envelope = loop.cycle()
        assert np.isfinite(envelope).all()
    assert error.max() < peaks(before)[1] / 2


def test_the_envelope_is_withdrawn_when_cycles_are_no_longer_alike(taught):
    loop = taught[0]
    loop.cable = -loop.cable
    with pytest.warns(RuntimeWarning, match="no longer alike"):
        _, envelopes = loop.cycles(2)
    assert np.isinf(envelopes[1, 1:]).all()


def test_another_target_fades_the_shift_out_and_is_learned_if_it_stays(taught):
    loop = taught[0]
    for _ in range(100):
        loop.advance(loop.servo.step(*loop.sense(), [0, 0]))
    loop.servo.begin_cycle()
    held = loop.run(1.5, lambda _: ([0.05, 0.05],))
    assert np.isinf(loop.servo.cycle_envelope).all()
    assert held.reference[-1] == pytest.approx(0.05, abs=1e-6)
    errors, _ = loop.cycles(20, size=0.15)
    assert peaks(errors)[-1] < peaks(errors)[2] / 2


def test_a_cycle_with_an_alarm_teaches_nothing(taught):
    loop, before, _ = taught
    _, envelope = loop.cycle(push=3)
    assert np.isinf(envelope).any()
    errors, _ = loop.cycles(3)
    assert peaks(errors)[-1] < 2 * peaks(before)[-10:].max()


def test_a_saved_cycle_is_right_from_its_first_turn(taught, fit):
    loop, before, _ = taught
    loop.servo.save_cycle("cycle.csv")
    errors, _ = Cycling(fit, cycle_file="cycle.csv").cycles(2)
    assert peaks(errors)[1] < peaks(before)[1] / 2
    lines = Path("cycle.csv").read_text().splitlines()
    wild = ",".join(["0", "0", "3", *lines[1].split(",")[3:]])
    for damaged, cause in [
        (lines[:30] + lines[40:], "damaged"),
        ([lines[0].replace("elbow", "knee"), *lines[1:]], "elbow"),
        ([lines[0], wild, *lines[2:]], "far more"),
    ]:
        Path("bad.csv").write_text("\n".join(damaged))
        with pytest.raises(surestep.InputError, match=cause):
            Cycling(fit, cycle_file="bad.csv")
    with pytest.raises(surestep.InputError, match="no cycle has been learned"):
        Cycling(fit).servo.save_cycle("none.csv")


def test_a_cycle_time_does_what_the_calls_do(fit):
    errors, _ = Cycling(fit, cycle_time=LENGTH).cycles(12)
    assert peaks(errors)[-1] < peaks(errors)[1] / 2
    with pytest.raises(surestep.InputError, match="leave out one"):
        Cycling(fit, cycle_time=LENGTH).servo.begin_cycle()
    with pytest.raises(surestep.InputError, match="60"):
        Cycling(fit, cycle_time=61)


ONE = {"trials": 1, "datasets": 1, "methods": "robust"}


def circle(seconds):
    time = np.linspace(0, seconds, 101)
    turn = 2 * np.pi * time / seconds
    turn -= np.sin(turn)
    rows = np.c_[time, 0.6 + 0.05 * np.cos(turn), 0.05 * np.sin(turn), 0.9 + 0 * time]
    np.savetxt("circle.csv", rows, delimiter=",", header="time,x,y,z", comments="")
    return {"controller.reference_file": "circle.csv", "controller.tool_tolerance": 0.01}


def test_a_study_repeats_a_tools_path_and_gives_its_accuracy():
    keys = ONE | circle(1.5) | {"controller.cycle_time": 1.5, "duration": 56}
    ours = surestep.run("shelf", keys, out="out").summary["robust"]
    assert (
        ours["late_cycle_error"] < 0.7 * ours["first_cycle_error"] and ours["enveloped_cycles"] >= 5
    )
    assert "The error by cycle" in Path("out/report.html").read_text()

    cli("replay", "out", "--trial", 0, "--out", "log.csv", "--save-cycle", "cycle.csv")
    log = np.genfromtxt("log.csv", delimiter=",", names=True)[-251 - 7500 : -251]
    x, y, z = (log["tool_" + axis].reshape(10, -1) for axis in "xyz")
    off = np.hypot(np.hypot(x.mean(0) - 0.6, y.mean(0)) - 0.05, z.mean(0) - 0.9)
    assert ours["path_accuracy"] == pytest.approx(off.max(), rel=0.5)
    spread = np.sqrt(x.var(0) + y.var(0) + z.var(0)).max()
    assert spread < ours["path_repeatability"] < 4 * spread

    again = surestep.run("shelf", keys | {"controller.cycle_file": "cycle.csv", "duration": 5})
    assert again.summary["robust"]["first_cycle_error"] < 0.7 * ours["first_cycle_error"]


def late_over_first(plant, duration):
    keys = ONE | {"plant." + key: value for key, value in plant.items()}
    keys |= {"timestep": 0.002, "integrator": "implicitfast", "duration": duration}
    keys |= {"controller.reference_amplitude": 0.5, "controller.cycle_time": 4}
    ours = surestep.run(surestep.MODELS / "six_joint.xml", keys).summary["robust"]
    return ours["late_cycle_error"] / ours["first_cycle_error"]


def test_learning_goes_on_after_the_supervisor_has_changed_the_gains():
    """Cogging sweeps through the links' swing on their gears, and the loop rings now and then."""
    plant = {"gear_stiffness": 115, "ripple": 0.017, "ripple_cycles": 153, "friction_share": 0.027}
    plant |= {"delay": 0.002, "lag": 0.0015, "encoder_bits": 18, "velocity_filter": 144}
    plant |= {"force_rate": 3460, "link_mass_scale": "0.8 1.2"}
    assert late_over_first(plant, 170) < 1


def test_a_link_that_sags_from_its_encoder_does_not_get_worse():
    """Friction holds the motor back at each turn, which there brings the link nearer."""
    plant = {"gear_stiffness": 280, "encoder": "motor", "encoder_bits": 18}
    plant |= {"friction_share": 0.03, "delay": 0.002, "lag": 0.0015}
    assert late_over_first(plant, 70) < 1


def test_a_study_counts_the_readings_that_leave_the_envelope_at_about_the_stated_chance():
    keys = {"trials": 6, "datasets": 1, "methods": "robust", "plant.encoder_bits": 15}
    keys |= {"controller.reference_amplitude": 0.2, "controller.reference_frequency": 1}
    keys |= {"controller.cycle_time": 1, "duration": 130}
    ours = surestep.run(surestep.MODELS / "two_link.xml", keys).summary["robust"]
    assert 0.02 < ours["cycles_read_outside"] / ours["enveloped_cycles"] < 0.1
    assert ours["cycles_left"] < ours["cycles_read_outside"]


def test_position_servos_learn_a_cycle():
    keys = {"plant.backlash": 0, "controller.backlash": 0, "plant.encoder_bits": 16}
    keys |= ONE | {
        "controller.cycle_time": 4,
        "duration": 82,
        "plant.ripple": 0.02,
        "plant.ripple_cycles": 20,
    }
    ours = surestep.run("set_points", keys).summary["robust"]
    assert ours["late_cycle_error"] < 0.7 * ours["first_cycle_error"] and ours["promise_held"] == 1


@pytest.mark.parametrize(
    ("scenario", "seconds", "cause"),
    [("hardware", 3, "repeats after 4"), ("shelf", 1, "the path lasts")],
)
def test_a_cycle_time_that_the_motion_does_not_have_is_refused(scenario, seconds, cause):
    assert cause in cli("run", scenario, f"--set=controller.cycle_time={seconds}", code=2).stderr


def test_an_attached_model_has_the_envelope_as_a_sensor():
    keys = {"cycle_time": 1, "reference_amplitude": 0.3, "reference_frequency": 1}
    keys = flags({"controller." + key: value for key, value in keys.items()})
    cli("attach", surestep.MODELS / "two_link.xml", *keys, "--learn", "--out", "arm.xml")
    model = mujoco.MjModel.from_xml_path("arm.xml")
    data = mujoco.MjData(model)
    sensor = data.sensor("surestep cycle").data
    mujoco.mj_step(model, data, round(10 / model.opt.timestep))
    assert list(sensor[:2]) == [-1, -1] and np.all(sensor[2:] != 0)
    mujoco.mj_step(model, data, round(26 / model.opt.timestep))
    assert np.all(sensor[:2] > 0) and np.all(sensor[:2] < 1e-3)


@pytest.mark.parametrize(
    ("limit", "keys"),
    [
        ("speed", {"controller.speed_limit": 1.5}),
        ("force", {"controller.input_limit": "400 190 400 60 60 60"}),
        ("tolerance", {"controller.tolerance": 0.002}),
    ],
)
def test_a_study_bears_out_the_speed_that_is_forecast(limit, keys):
    keys |= ONE
    cli("forecast", "hardware", *flags(keys), "--out", "forecast")
    summary = json.loads(Path("forecast/summary.json").read_text())
    assert summary["binding_limit"] == limit and summary["highest_reference_speed"] > 1
    for factor, passes in ((1, True), (1.2, False)):
        speed = {"controller.reference_speed": factor * summary["highest_reference_speed"]}
        assert surestep.run("hardware", keys | speed).passed == passes


def test_a_fragment_of_a_cycle_is_not_kept_for_the_whole(fit):
    loop = Cycling(fit)
    loop.cycle()
    loop.servo.begin_cycle()
    loop.run(0.2, lambda time: (0.1 * np.sin(2 * np.pi * time / LENGTH),))
    errors, _ = loop.cycles(16)
    assert errors[-1, STEPS // 2 :].max() < errors[2, STEPS // 2 :].max() / 2
