"""Set points and method stock in the plugin and in studies."""

import json
from pathlib import Path

import mujoco
import numpy as np
import pytest
from conftest import cli, flags, rows
from hobby import HOME, MODEL, STIFF, one_joint, sine

SMALL = {"trials": 4, "datasets": 2}


@pytest.mark.parametrize(
    "actuator, integrator, per_radian",
    [
        (STIFF, "implicitfast", 1),
        (STIFF, "implicit", 1),
        ('<position joint="j" kp="50" dampratio="0.8" timeconst="0.03"/>', "Euler", 1),
        ('<position joint="j" kp="20" kv="1" gear="2" forcerange="-3 3"/>', "RK4", 2),
        ('<general joint="j" biastype="affine" gainprm="40" biasprm="0 -80 -5"/>', "implicit", 2),
    ],
)
def test_stock_moves_exactly_as_the_models_own_servo(actuator, integrator, per_radian):
    cli("attach", one_joint(actuator, integrator), "--set", "method=stock", "--out", "with.xml")
    paths = []
    for file, scale in (("one.xml", per_radian), ("with.xml", 1)):
        model = mujoco.MjModel.from_xml_path(file)
        data = mujoco.MjData(model)
        paths.append([])
        for step in range(1000):
            data.ctrl[0] = scale * (0.5 * np.sin(0.01 * step) + (step > 500))
            mujoco.mj_step(model, data)
            paths[-1].append(data.qpos[0])
    np.testing.assert_allclose(paths[1], paths[0], atol=1e-9)
    assert np.ptp(paths[0]) > 1


def test_an_attached_model_follows_ctrl_and_shows_its_set_points():
    keys = {"command": "position", "period": 0.02}
    cli("attach", MODEL, *flags(keys), "--learn", "--out", "arm.xml")
    model = mujoco.MjModel.from_xml_path("arm.xml")
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    for _ in range(3000):
        data.ctrl[:] = sine(data.time)[0]
        mujoco.mj_step(model, data)
    sent = data.sensor("surestep set points").data[:5]
    assert np.abs(data.qpos - data.ctrl).max() < 0.015 < np.abs(sent - data.ctrl).max()
    assert np.all(data.sensor("surestep promise").data[:5] > 0)


def test_the_shipped_scenario_beats_stock_and_keeps_its_promise():
    done = cli("run", "set_points", *flags(SMALL), "--out", "study")
    assert done.stdout.startswith("Passed") and "stock" in done.stdout
    assert not Path("study/figure-bound.svg").exists()  # the audit sees no model error here
    errors = {"robust": [], "tuned": [], "stock": []}
    for row in rows("study/trials.csv"):
        errors[row["method"]].append(float(row["max_position_error"]))
    assert 0.007 < max(errors["robust"]) < 0.015 and min(errors["stock"]) > 0.08
    assert max(errors["tuned"]) < 0.02
    assert json.loads(Path("study/fits/dataset-0.json").read_text())["format"] == 4
    assert "exactly as in" in cli("replay", "study", "--trial", 1, "--out", "log.csv").stderr
    assert "pan.goal_position" in rows("log.csv")[0]
    fit = ["--set", "controller.fit=study/fits/dataset-0.json"]
    cli("forecast", "set_points", *fit, "--out", "forecast")
    forecast = json.loads(Path("forecast/summary.json").read_text())["promised"]
    assert forecast == pytest.approx(float(rows("study/trials.csv")[0]["promised"]), rel=0.15)


def test_a_servos_lag_is_its_damping_over_its_stiffness_plus_the_delay():
    keys = {"methods": "stock", "trials": 1, "controller.reference_amplitude": 0.5}
    keys |= {"plant.gravity_scale": 0, "plant.delay": 0.05, "plant.servo_gain_scale": 2}
    cli("run", one_joint(STIFF), *flags(keys), "--out", "study")
    s = 0.5j * np.pi
    answer = 1000 * np.exp(-0.051 * s) / (0.19 * s**2 + 200 * s + 1000)
    error = float(rows("study/trials.csv")[0]["max_position_error"])
    assert error == pytest.approx(0.5 * abs(1 - answer), rel=0.01)


def test_outer_feedback_takes_its_gain_from_the_bound_and_is_dropped_if_it_rings():
    keys = {"controller.command": "position", "controller.reference_amplitude": 0.5}
    keys |= {"methods": "robust", "trials": 1, "controller.period": 0.008}
    results = []
    for tolerance in (0.02, 0.0002):
        asked = flags({**keys, "controller.tolerance": tolerance})
        cli("run", one_joint(STIFF), *asked, "--out", tolerance)
        results.append(rows(f"{tolerance}/trials.csv")[0])
    assert float(results[1]["mean_gain"]) > float(results[0]["mean_gain"])
    assert float(results[1]["promised"]) < float(results[0]["promised"])
    slower = {"plant.after_fit": "true", "plant.delay": 0.06, "controller.tolerance": 0.0002}
    done = cli("run", "one.xml", *flags(keys | slower), "--out", "slower")
    assert done.stdout.startswith("Not passed")
    assert float(rows("slower/trials.csv")[0]["max_position_error"]) < 0.05


def test_a_bare_model_shows_stock_if_it_has_servos():
    small = flags({"trials": 1, "controller.reference_amplitude": 0.3})
    cli("run", one_joint(STIFF), *small, "--out", "with")
    assert [row["method"] for row in rows("with/trials.csv")] == [
        "robust",
        "vanilla",
        "tuned",
        "stock",
    ]
    cli("run", "one.xml", *small, "--set=methods=robust,vanilla", "--out", "earlier")
    assert "resuming" in cli("run", "one.xml", *small, "--out", "earlier").stderr
    assert rows("earlier/trials.csv") == rows("with/trials.csv")[:2]
    cli("run", one_joint('<motor joint="j"/>'), *small, "--out", "without")
    assert len(rows("without/trials.csv")) == 3


@pytest.mark.parametrize(
    "actuator, key",
    [("motor", "methods=stock")]
    + [(kind, "controller.command=position") for kind in ("motor", "velocity", "intvelocity")],
)
def test_a_model_without_servos_is_refused(actuator, key):
    error = cli("run", one_joint(f'<{actuator} joint="j"/>'), "--set", key, code=2).stderr
    assert 'position servo on each joint, and joint "j" has none' in error


def test_sweeps_and_searches_run():
    small = flags({"trials": 2, "datasets": 1, "set_point": " ".join(map(str, HOME))})
    cli("sweep", "set_points", *small, "--over", "controller.period=0.02,0.04", "--out", "sweep")
    assert len(rows("sweep/trials.csv")) == 12
    search = flags({"methods": "robust", "tune.evaluations": 3, "tune.met": 0.1})
    search += ["--set=tune.confirm_trials=2", "--range=controller.beta=4 9"]
    cli("tune", "set_points", *small, *search, "--out", "tune")
    assert 'command = "position"' in Path("tune/tuned.toml").read_text()
