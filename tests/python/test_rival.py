"""Method tuned is a fair baseline, and a study compares any two tunings."""

import tomllib

import mujoco
import numpy as np
import pytest
import surestep
from conftest import QUICK, SOURCE, cli, flags, rows
from robots import link, stepped, study, write

SINE = {"controller.reference_amplitude": 0.5, "timestep": 0.002, "trials": 2, "datasets": 2}
LAGGING = {**SINE, "plant.delay": 0.004, "plant.lag": 0.002, "plant.friction": 0.3}
SERVO = '<position joint="j" kp="60" kv="3" forcerange="-20 20"/>'


def errors(settings, model=None):
    return surestep.run(write("model.xml", model or link()), settings).trials["max_position_error"]


def test_its_law_has_the_stated_response_to_a_wrong_inertia():
    """The force that a heavier rotor lacks acts through J·s³ + m·(ω·s² + ω²·s/2 + ω³/8)."""
    flat = link(joint='armature="1"').replace("<mujoco>", '<mujoco><option gravity="0 0 0"/>')
    inertia, extra, rate, s = mujoco.MjModel.from_xml_string(flat).dof_M0[0], 0.3, 20, 0.5j * np.pi
    loop = (inertia + extra) * s**3 + inertia * (rate * s**2 + rate**2 * s / 2 + rate**3 / 8)
    given = {"methods": "tuned", "controller.tuned_values": rate, "plant.armature": extra}
    found = errors({**SINE, **given, "timestep": 0.0002}, flat)
    assert found == pytest.approx(0.5 * abs(extra * s**3 / loop), rel=0.1)


def test_it_finds_about_the_best_rate_that_does_not_chatter():
    run = surestep.run(write("model.xml", link()), {**LAGGING, "methods": "tuned"}).trials
    rates = [f"{rate} 0.3" for rate in (20, 40, 60, 80, 110, 150, 200, 300)]
    grid = surestep.sweep(
        "model.xml", {"controller.tuned_values": rates}, {**LAGGING, "methods": "tuned"}
    ).points
    calm = grid["jitter"] < 0.03
    assert not calm.all() and (run["jitter"] < 0.03).all()
    assert run["max_position_error"].max() < 2 * grid["worst_position_error"][calm].min()


def test_a_longer_delay_gets_a_lower_rate():
    points = surestep.sweep(
        write("model.xml", link()), {"plant.delay": [0.002, 0.02]}, {**SINE, "methods": "tuned"}
    ).points
    assert points["mean_gain"][0] > 3 * points["mean_gain"][1] and points["met"].min() == 2


def test_its_set_points_lead_by_the_delay_that_it_was_not_told():
    settings = {**SINE, "controller.command": "position", "plant.delay": 0.03}
    write("servo.xml", link(SERVO))
    cli("attach", "servo.xml", *flags({**settings, "method": "tuned"}), "--out=tuned.xml")
    values = mujoco.MjSpec.from_file("tuned.xml").plugins[0].config["tuned_values"].split()
    assert float(values[1]) == pytest.approx(0.03, abs=0.004)
    tuned, stock = errors({**settings, "methods": "tuned,stock"}, link(SERVO)).reshape(2, 2)
    assert tuned.max() < stock.min() / 20


def test_an_attached_rival_tracks_in_a_plain_host():
    cli(
        "attach",
        write("model.xml", link()),
        "--set=method=tuned",
        "--set=set_point=0.4",
        "--out=tuned.xml",
    )
    assert stepped(mujoco.MjModel.from_xml_path("tuned.xml"), 2000)[-1] == pytest.approx(0.4, 1e-4)


def test_it_is_the_baseline_of_each_shipped_scenario_and_of_a_bare_model():
    for file in (SOURCE / "scenarios").glob("*.toml"):
        assert "tuned" in tomllib.loads(file.read_text())["methods"][1:], file
    assert list(surestep.run(write("m.xml", link()), QUICK).summary) == [
        "robust",
        "vanilla",
        "tuned",
    ]


def test_a_named_method_is_that_method_with_its_keys_and_survives_a_replay_and_a_merge():
    shared = {**QUICK, "plant.mass_scale": "0.8 1.2", "controller.reference_amplitude": 0.5}
    own = {"gain_max": 8, "samples": 40, "period": 0.004}
    named = {**shared, "methods": "robust,söft", "method.söft.method": "robust"}
    named |= {f"method.söft.{key}": value for key, value in own.items()}
    both = surestep.run("pendulum", named, out="both").trials
    for name, keys in (("robust", {}), ("söft", {f"controller.{k}": v for k, v in own.items()})):
        alone = surestep.run("pendulum", {**shared, **keys, "methods": "robust"}).trials
        assert (both["rms_input"][both["method"] == name] == alone["rms_input"]).all()
    assert "exactly as in" in cli("replay", "both", "--method=söft", "--trial=3").stderr
    for shard in (0, 1):
        cli("run", "pendulum", *flags(named), f"--shard={shard}/2", f"--out=parts/shard-{shard}")
    cli("merge", "parts")
    assert rows("parts/trials.csv") == rows("both/trials.csv")


def test_a_named_methods_key_can_be_swept_and_leaves_the_others_alone():
    settings = {**QUICK, "methods": "fixed,soft", "method.soft.method": "fixed"}
    points = surestep.sweep("pendulum", {"method.soft.gain": [5, 20]}, settings).points
    fixed, soft = points["mean_gain"].reshape(2, 2).T
    assert fixed[0] == fixed[1] and soft == pytest.approx([5, 20])


@pytest.mark.parametrize(
    "key, value, cause",
    [
        ("method.mine.gain", 3, "needs a method"),
        ("method.pid.method", "robust", "one of Surestep's methods"),
        ("method.robust.gian", 3, 'unknown key "gian"'),
        ("method.robust.reference_amplitude", 3, "same plant, sensors and motion"),
        ("method.a b.method", "robust", "letters, digits"),
        ("method.mine.method", "external", "controller in Python"),
        ("controller.tuned_values", "1 2 3", "a rate above 0"),
    ],
)
def test_a_bad_method_is_refused_with_its_cause(key, value, cause):
    assert cause in cli("run", "pendulum", *flags({**QUICK, key: value}), code=2).stderr


PLUGIN = """<extension><plugin plugin="mujoco.pid"><instance name="pid">
  <config key="kp" value="30"/>
  <config key="ki" value="60"/><config key="kd" value="1"/></instance></plugin></extension>"""


@pytest.mark.parametrize(
    "actuator, extra, takes_velocity",
    [
        ('<plugin joint="j" plugin="mujoco.pid" instance="pid" actdim="1"/>', PLUGIN, False),
        ('<intvelocity joint="j" kp="40" kv="1" actrange="-3 3"/>', "", True),
        ('<velocity joint="j" kv="20" gear="1.5"/>', "", True),
    ],
)
def test_stock_moves_as_the_models_own_actuators_do_in_mujoco(actuator, extra, takes_velocity):
    text = link(actuator, extra=extra + '<option integrator="Euler"/>')
    still = {"initial.position_std": 0, "initial.velocity_std": 0, "duration": 6, "settle": 2}
    done = study(text, {**SINE, **still, "methods": "stock", "check_task": "false"})
    model = mujoco.MjModel.from_xml_string(text)
    data, largest = mujoco.MjData(model), 0
    for step in range(3001):
        angle = 0.5 * np.pi * step * 0.002
        largest = max(largest, abs(data.qpos[0] - 0.5 * np.sin(angle)) * (step >= 1000))
        wanted = 0.25 * np.pi * np.cos(angle) if takes_velocity else 0.5 * np.sin(angle)
        data.ctrl = model.actuator_gear[0, 0] * wanted
        mujoco.mj_step(model, data)
    assert done.summary["worst_position_error"] == pytest.approx(largest, rel=0.01)
    assert "left out" not in done.stdout
