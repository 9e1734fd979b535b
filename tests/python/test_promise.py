"""Studies under the residual scheme: the promise, its verdicts, streams, loads and forecasts."""

import json
import shutil
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from conftest import SOURCE, cli, flags, rows
from robots import arm, link, stepped, study, write

NOISY = {
    "controller.position_noise": 2e-5,
    "controller.velocity_noise": 2e-3,
    "controller.input_delay": 0.002,
    "controller.tolerance": 0.005,
    "plant.link_mass_scale": "0.8 1.2",
    "plant.friction_share": "0.002 0.005",
    "plant.cable_share": 0.003,
}


def test_the_hardware_study_keeps_its_promise_and_a_forecast_foresees_it():
    small = {"trials": 4, "datasets": 2, "methods": "robust computed_torque"}
    done = cli("run", "hardware", *flags(small), "--out", "study")
    robust, baseline = json.loads(Path("study/summary.json").read_text())["methods"].values()
    assert done.stdout.startswith("Passed: robust: promised")
    assert "stiction" in Path("study/report.html").read_text()
    assert robust["promise_held"] == robust["tolerance_promised"] == 4
    assert robust["worst_position_error"] < robust["promised"] <= 0.005
    assert robust["bound_violated"] < 1e-3 and robust["alarms"] == 0
    assert baseline["promised"] is None and baseline["mean_gain"] > robust["mean_gain"]
    assert Path("study/figure-promise.svg").exists()
    assert "dry friction" in Path("study/report.html").read_text()

    cli("forecast", "hardware", "--set=controller.fit=study/fits/dataset-0.json", "--out", "ahead")
    ahead = json.loads(Path("ahead/summary.json").read_text())
    own = [row for row in rows("study/trials.csv") if row["dataset"] == "0" and row["promised"]]
    for key in ("promised", "tightest_tolerance"):
        assert ahead[key] == pytest.approx(max(float(row[key]) for row in own), rel=0.25)
    assert len(rows("ahead/forecast.csv")) == 201


@pytest.mark.parametrize("method", ["robust", "vanilla", "full_bayes"])
def test_noise_delay_and_a_wrong_inertia_are_no_broken_premises(method):
    keys = {"methods": method, "controller.inertia_scale": 1.2, "controller.mixture_draws": 3}
    done = study(arm(), NOISY | keys | {"trials": 2})
    assert done.summary["promise_held"] == 2
    assert not {"noise", "delay", "inertia"} & set(
        rows("study/trials.csv")[0]["broken_premises"].split()
    )


NOT_GREEN = {
    "a tolerance out of reach": ({"controller.tolerance": 2e-4}, "wider than the tolerance"),
    "pushes": ({"push.count": 1, "push.force": 5}, "pushes are not in the model"),
    "a plant that changed": ({"plant.after_fit": "true", "plant.payload": 0.5}, "after the fit"),
    "a bound too narrow": (
        {"controller.beta": 0.001, "plant.friction_share": 0},
        "surer of itself",
    ),
}


@pytest.mark.parametrize("case", NOT_GREEN)
def test_a_promise_that_is_wide_left_or_withdrawn_is_not_green(case):
    keys, phrase = NOT_GREEN[case]
    assert study(arm(), NOISY).is_green
    done = study(arm(), NOISY | keys)
    assert not done.is_green and phrase in done.stdout
    assert done.summary["premises_held"] < 6


def test_the_tolerance_that_is_offered_is_promised():
    done = study(arm(), NOISY | {"controller.tolerance": 2e-4})
    assert done.follow("wider than the tolerance").is_green
    cli("run", "study/scenario.toml", "--set=require.promised=0.9", "--out", "gate", code=3)


def test_a_load_is_noticed_and_the_promise_holds_again():
    load = {"load.share": 0.1, "load.pick_at": "4 5", "load.drop_at": "6 7", "duration": 9}
    done = study(arm(), NOISY | load)
    assert not done.is_green and "After a change of the plant" in done.report
    assert done.summary["alarm_delay"] < 0.15 and done.summary["recovery_time"] < 1
    assert done.summary["alarms"] == 12 and done.summary["false_alarms"] == 0


def test_an_alarm_at_a_plant_that_changed_after_the_fit_is_not_false():
    summary = study(arm(), {"plant.payload": 0.3, "plant.after_fit": "true"}).summary
    assert summary["alarms"] >= 6 and summary["false_alarms"] == 0 and summary["recovery_time"] < 1


@pytest.mark.parametrize("amplitude", [0.1, 0.3])
def test_a_light_joint_that_creeps_against_its_friction_raises_no_alarm(amplitude):
    wrist = """<mujoco><worldbody><body><joint name="j" frictionloss=".3" armature=".005"/>
      <geom size=".02"/></body></worldbody>
      <actuator><motor joint="j" ctrlrange="-10 10"/></actuator></mujoco>"""
    keys = {"controller.tolerance": 0.02, "controller.reference_amplitude": amplitude}
    done = study(wrist, keys | {"datasets": 6, "duration": 12})
    assert done.is_green and done.summary["alarms"] == 0


def test_a_push_that_saturates_is_not_put_down_to_the_delay():
    done = study(arm(), NOISY | {"push.count": 2, "push.force": 60})
    assert "too weak for the load" in done.stdout and "gain_max" not in done.stdout


def test_a_promise_that_never_returns_is_counted():
    keys = {"plant.payload": 0.5, "plant.after_fit": "true", "controller.online": "false"}
    assert "held again in only 0 of 6 trials" in study(arm(), keys).report


def test_a_replay_logs_a_promise_that_the_true_position_keeps():
    log = study(arm(), NOISY).log()
    for joint in ("shoulder", "elbow"):
        error = np.abs(log[f"{joint}.position"] - log[f"{joint}.reference"])
        assert np.all(error <= log[f"{joint}.promise"]) and log[f"{joint}.promise"][-1] < 0.005
    assert not log["alarm"].any()


def test_friction_that_drifts_is_followed():
    drift = NOISY | {"plant.friction_drift": 1.3, "duration": 20, "plant.friction_share": 0.01}
    learning, fixed = study(arm(), drift), study(arm(), drift | {"controller.online": "false"}, "b")
    assert learning.summary["promise_held"] == 6
    assert learning.summary["rms_error"] < fixed.summary["rms_error"]


@pytest.mark.parametrize(("rate", "within"), [(50, 0.02), (500, 0.003)])
def test_a_stream_is_followed_and_judged_against_what_was_asked(rate, within):
    done = study(arm(), {"stream.rate": rate, "controller.reference_amplitude": 0.3})
    assert done.summary["asked_error"] == done.summary["worst_position_error"] < within
    assert done.summary["saturated"] == 0 and "from what was asked" in done.report


def test_a_stream_that_lags_is_missed_although_the_promise_holds():
    done = study(arm(), {"stream.rate": 5})
    assert "tolerance missed" in done.first_line and "lags the stream" in done.first_line
    assert done.summary["promise_held"] == 6


def test_the_nominal_model_is_the_one_that_is_named_and_travels_with_an_attached_model():
    write("light.xml", link().replace('mass="1"', 'mass=".5"'))
    keys = {"methods": "fixed", "controller.reference_amplitude": 0}
    right = study(link(), keys)
    wrong = study(link(), keys | {"controller.nominal": "light.xml"}, "wrong")
    assert wrong.summary["worst_position_error"] > 1000 * right.summary["worst_position_error"]
    cli("attach", "model.xml", "--set=nominal=light.xml", "--set=method=fixed", "--out", "own.xml")
    embedded = stepped(mujoco.MjModel.from_xml_path("own.xml"), 1500)
    xml = Path("own.xml").read_text().replace('value="surestep nominal of j"', 'value="light.xml"')
    np.testing.assert_allclose(
        stepped(mujoco.MjModel.from_xml_string(xml), 1500), embedded, atol=1e-12
    )
    assert embedded[-1, 0] == pytest.approx(wrong.summary["worst_position_error"], rel=1e-3)
    missing = cli("run", write("two.xml", arm()), "--set=controller.nominal=light.xml", code=2)
    assert 'no hinge or slide named "shoulder"' in missing.stderr


def test_an_attached_model_shows_promise_asked_distance_and_alarm_in_a_further_sensor():
    cli("attach", write("model.xml", arm()), "--learn", "--out", "ready.xml")
    model = mujoco.MjModel.from_xml_path("ready.xml")
    data = mujoco.MjData(model)
    assert list(model.sensor_dim) == [15, 7]
    mujoco.mj_step(model, data, 1000)
    data.ctrl[0] = 1
    mujoco.mj_step(model, data, 20)
    further = data.sensor("surestep promise").data
    assert (np.abs(data.sensordata[3:5]) <= further[:2]).all() and further[6] == 0
    assert further[2] == pytest.approx(data.qpos[0] - 1, abs=0.005) and further[2] < -0.9


@pytest.mark.parametrize(
    ("keys", "scheme"),
    [
        ({}, "residual"),
        ({"controller.label_noise": 0.1}, "paper"),
        ({"controller.filter_frequency": 300}, "paper"),
        ({"controller.filter_frequency": 300, "controller.scheme": "residual"}, "residual"),
    ],
)
def test_auto_takes_the_residual_scheme_unless_a_key_says_otherwise(keys, scheme):
    assert study(link(), keys | {"trials": 1}).scenario["controller"]["scheme"] == scheme


def test_a_stored_study_and_a_stored_fit_keep_their_scheme():
    shutil.copytree(SOURCE / "tests/fixtures/format1", "old")
    cli("sweep", "old/shards/shard-0/scenario.toml", "--out", "again")
    assert {row["promised"] for row in rows("again/sweep.csv")} == {""}
    kept = surestep.run("pendulum", {"trials": 2, "controller.fit": "old/residual_fit.json"})
    assert kept.summary["robust"]["promise_held"] == 2
    servo = surestep._core.Servo.of_nominal("old/nominal.json")
    assert servo.joints() == ["hinge"]
