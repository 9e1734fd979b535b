"""The plant that is studied is the user's."""

import json
from pathlib import Path

import mujoco
import numpy as np
import pytest
from conftest import cli, flags
from robots import FLOOR, PAPER, ROD, link, stepped, study, urdf, write

NO_SCATTER = {"initial.position_std": 0, "initial.velocity_std": 0, "trials": 1}
WEIGHTLESS = '<option gravity="0 0 0"/>'
DC = 'joint="j" resistance="2" motorconst=".1"'
# Each with the controls that ask for all that it has.
KEPT = {
    "motor": ('<motor joint="j" gear="-3" ctrlrange="-1 2"/>', [-1]),
    "gain": ('<general joint="j" gainprm="2" ctrlrange="-1 1" forcerange="-5 1.5"/>', [1]),
    "voltage": (f'<dcmotor {DC} gear="10" ctrlrange="-12 12"/>', [12]),
    "current": (f'<dcmotor {DC} gear="10" ctrlrange="-12 12" saturation="0 4 0"/>', [12]),
    "supply": (f'<dcmotor {DC} gear="10" input="ff" controller="0 0 0 0 0 6"/>', [1e3]),
    "velocity servo": ('<velocity joint="j" kv=".3" ctrlrange="-4 4"/>', [4]),
    "delay": ('<motor joint="j" ctrlrange="-2 2" delay=".05" nsample="30"/>', [2]),
    "filter": ('<general joint="j" ctrlrange="-2 2" dyntype="filterexact" dynprm=".1"/>', [2]),
    "two motors": (
        """<motor joint="j" ctrlrange="-1 1" armature=".02" damping=".1 .05 0"/>
        <motor joint="j" gear="2" ctrlrange="-1 1" armature=".03" damping=".2 .01 .01"/>""",
        [1, 1],
    ),
    "passive motor": (
        f'<motor joint="j" ctrlrange="-1 1"/><dcmotor {DC} gear="9" input="none"/>',
        [1],
    ),
    "switched off": (
        '<motor joint="j" group="2" ctrlrange="-9 9"/><motor joint="j" ctrlrange="-1 1"/>',
        [9, 1],
    ),
}
LOST = {
    "heating": f'<dcmotor {DC} thermal="1 10 0 .004 20 20"/>',
    "cogging": f'<dcmotor {DC} cogging=".01 6 0"/>',
    "LuGre friction": f'<dcmotor {DC} lugre="100 1 .01 .02 .1"/>',
    "integrator between": '<general joint="j" dyntype="integrator" ctrlrange="-1 1"/>',
    "muscle model": '<muscle joint="j" lengthrange="-2 2"/>',
    "takes speeds from -0.1": '<intvelocity joint="j" kp="50" ctrlrange="-.1 .1" actrange="-2 2"/>',
    "takes positions from -0.2": '<position joint="j" kp="50" ctrlrange="-.2 .2"/>',
    "has no motor of its own": '<damper joint="j" kv="1" ctrlrange="0 1"/>',
}


@pytest.mark.parametrize("kind", KEPT)
def test_at_full_effort_the_joint_moves_as_under_its_own_actuators(kind):
    actuators, controls = KEPT[kind]
    option = '<option gravity="0 0 0" actuatorgroupdisable="2"/>'
    native = mujoco.MjModel.from_xml_path(write("model.xml", link(actuators, extra=option)))
    cli("attach", "model.xml", *flags({"method": "fixed", "approach_time": 0}), "--out", "ours.xml")
    ours = mujoco.MjModel.from_xml_path("ours.xml")
    ends = []
    for model, ctrl in ((native, controls), (ours, [1e4])):
        data = mujoco.MjData(model)
        data.ctrl = ctrl
        mujoco.mj_step(model, data, 400)
        ends.append([data.qpos[0], data.qvel[0]])
    assert ends[0][0] > 0.5
    np.testing.assert_allclose(ends[1], ends[0], rtol=1e-9)


@pytest.mark.parametrize("what", LOST)
def test_what_cannot_be_kept_is_named_and_the_verdict_is_not_green(what):
    done = study(link(LOST[what], extra=WEIGHTLESS), {"joints": "j"})
    assert what in done.stdout and not done.is_green and done.summary["premises_held"] == 0


def test_a_weak_dc_motor_misses():
    done = study(link(f'<dcmotor {DC} ctrlrange="-12 12"/>'))
    assert done.summary["met"] == 0 and "past its limit of -0.59" in done.first_line


@pytest.mark.parametrize("period", [0.002, 0.01])
def test_an_actuators_delay_is_an_input_delay(period):
    settings = {"controller.period": period, "methods": "fixed", "controller.gain": 5}
    settings |= {"controller.bandwidth": 5}
    own = study(link('<motor joint="j" ctrlrange="-6 6" delay=".05" nsample="25"/>'), settings)
    given = study(link(), {**settings, "controller.input_delay": 0.05}, "given")
    assert own.summary["worst_error"] == pytest.approx(given.summary["worst_error"], rel=1e-9)


def test_a_limit_shared_with_gravity_compensation_saturates_and_labels_hold_the_applied_force():
    lift = """<mujoco><worldbody><body gravcomp="1"><geom size=".05" mass="1"/>
      <joint name="j" type="slide" actuatorgravcomp="true" actuatorfrcrange="-10.6 10.6"/>
      </body></worldbody><actuator><motor joint="j"/></actuator></mujoco>"""
    done = study(lift, PAPER)
    assert done.summary["saturated"] > 0.1
    labels = json.loads(Path("study/fits/dataset-0.json").read_text())["models"][0]["data"]["y"]
    np.testing.assert_allclose(
        labels, 0, atol=1e-9
    )  # gravity is compensated, and nothing else acts
    log = done.log()
    assert log["j.input"].max() == pytest.approx(10.6 - 9.81)
    np.testing.assert_allclose(log["j.acceleration"], log["j.input"], atol=1e-9)


def test_the_discrete_integrator_is_as_implicitfast():
    model = link(joint='damping="8"')
    fast = study(model, {"integrator": "implicitfast", "controller.reference_amplitude": 0.1})
    discrete = study(model, {**fast.settings, "integrator": "discrete"}, "discrete")
    assert discrete.is_green
    assert discrete.summary["worst_error"] == pytest.approx(fast.summary["worst_error"], rel=0.01)


@pytest.mark.parametrize("settings", [{}, {"set_point": 0}, {"check_task": "false"}])
def test_a_mujoco_warning_fails_the_trial_and_is_shown(settings):
    table = '<geom type="box" pos=".4 0 -.2" size=".2 .2 .05"/>'
    small = link(world=table, extra='<size memory="2K"/>').replace(
        ROD, '<geom type="box" size=".25 .02 .02" pos=".25 0 0" mass="1"/>'
    )
    done = study(small, settings)
    assert done.summary["met"] == 0 and "MuJoCo warned in 6 of 6" in done.stdout
    assert "memory" in done.stdout


def rms_input(model, settings):
    return study(model, {"methods": "fixed", **NO_SCATTER, **settings}).summary["rms_input"]


STRONG = '<motor joint="j" ctrlrange="-900 900" {}/>'
BALL = '<body pos=".5 0 0"><inertial pos="0 0 0" mass="2" diaginertia="1e-14 1e-14 1e-14"/></body>'
OFF = '<option><flag constraint="disable"/></option>'
# A key on one model, and the model that says the same by itself.
CHANGES = {
    "actuator damping": (
        {"plant.damping_scale": 10},
        link(STRONG.format('damping=".2 .1 0"'), 'damping=".1 0 .3"'),
        link(STRONG.format('damping="2 1 0"'), 'damping="1 0 3"'),
    ),
    "friction with constraints off": (
        {"plant.friction": 0.3, "set_point": 0},
        link(joint='frictionloss="2" range="-5 5"', world=FLOOR.format(-0.1), extra=OFF),
        link(joint='frictionloss=".3"'),
    ),
    "payload under compiler bounds": (
        {"plant.payload": 2},
        link(STRONG.format(""), extra='<compiler boundmass=".5" fusestatic="true"/>'),
        link(STRONG.format("")).replace(ROD, ROD + BALL),
    ),
    "mass": ({"plant.mass_scale": 2}, link(), link().replace('mass="1"', 'mass="2"')),
    "gravity": ({"plant.gravity_scale": 2}, link(), link(extra='<option gravity="0 0 -19.62"/>')),
}


@pytest.mark.parametrize("kind", CHANGES)
def test_a_plant_key_changes_what_it_says_and_nothing_else(kind):
    change, model, changed = CHANGES[kind]
    same = {
        **PAPER,
        "controller.approach_time": 1.5,
    }  # a law that does not depend on a nominal model
    expected = rms_input(changed, same)
    assert rms_input(model, {**same, **change}) == pytest.approx(expected, rel=1e-7)
    assert rms_input(model, same) != pytest.approx(expected, rel=1e-3)


def test_a_payload_reaches_a_urdf():
    assert study(write("link.urdf", urdf()), {"plant.payload": 5}).summary["met"] == 0


def test_a_plant_key_with_nothing_to_act_on_is_named():
    assert "changes nothing" in study(link(joint=""), {"plant.damping_scale": 3}).stdout
    assert not study(link(), {"plant.resistance_scale": 3}).is_green


def generated_model(random):
    def pick(*choices):
        return choices[random.integers(len(choices))]

    bodies, actuators = "", ""
    for k in range(random.integers(1, 4)):
        joint = pick('axis="0 1 0"', 'axis="0 0 1" range="-80 80"', 'type="slide" axis="1 0 0"')
        joint += pick("", ' damping=".3"', ' frictionloss=".05"', ' stiffness="1" springref=".2"')
        bodies = f"""<body pos=".5 0 0" euler="{random.uniform(-20, 20)} 0 0">
          <joint name="j{k}" armature=".02" {joint}/>{ROD}{bodies}</body>"""
        for _ in range(random.integers(1, 3)):
            kind = pick("motor", 'position kp="50"', 'velocity kv="3"', f"dcmotor {DC[10:]}")
            extra = pick("", 'gear="3"', 'armature=".01" damping=".1"', 'delay=".002" nsample="3"')
            extra += pick("", ' class="servo"')
            actuators += f'<{kind} joint="j{k}" {extra}/>'
    servo = pick('<position kp="900" kv="90" forcerange="-80 80"/>', '<general gear="2"/>')
    integrator = pick("Euler", "RK4", "implicit", "implicitfast", "discrete")
    return f"""<mujoco><option integrator="{integrator}"/>
      <default>{pick("", servo)}<geom contype="0"/>
      <default class="servo">{servo}</default></default>
      <worldbody>{bodies}</worldbody><actuator>{actuators}</actuator></mujoco>"""


@pytest.mark.parametrize("seed", range(16))
def test_attach_writes_the_model_that_was_studied(seed):
    settings = {**NO_SCATTER, "methods": "fixed", "duration": 1, "settle": 1, "controller.gain": 20}
    log = study(generated_model(np.random.default_rng(seed)), settings).log()
    cli(
        "attach",
        "model.xml",
        *flags({"method": "fixed", "gain": 20, "reference_amplitude": 0.5}),
        "--out",
        "ready.xml",
    )
    model = mujoco.MjModel.from_xml_path("ready.xml")
    studied = np.column_stack([log[model.joint(k).name + ".position"] for k in range(model.njnt)])
    assert np.ptp(studied) > 0.05
    np.testing.assert_allclose(stepped(model, 500), studied[1:], atol=1e-8)


def test_a_bias_that_the_plugins_actuator_inherits_has_no_effect():
    cli(
        "attach",
        write("model.xml", link(extra='<option integrator="implicitfast"/>')),
        "--set=method=fixed",
        "--set=reference_amplitude=.5",
        "--out",
        "ready.xml",
    )
    clean = Path("ready.xml").read_text()
    heir = clean.replace(
        '<default class="surestep"/>',
        '<default class="surestep"><position kp="2000" kv="400"/></default>',
    )
    assert heir != clean
    moves = [stepped(mujoco.MjModel.from_xml_string(xml), 300) for xml in (clean, heir)]
    np.testing.assert_array_equal(*moves)
