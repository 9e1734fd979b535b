"""Models with servos, controllers and flags of their own."""

import json
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from conftest import SOURCE, cli, flags
from robots import ROD, arm, link, study, urdf, write

PID_PLUGIN = """<extension><plugin plugin="mujoco.pid"><instance name="servo">
  <config key="kp" value="60"/><config key="kd" value="4"/></instance></plugin></extension>"""
SERVOS = {
    "plugin": link('<plugin instance="servo" joint="j" forcerange="-9 9"/>', extra=PID_PLUGIN),
    "inline plugin": link(
        """<plugin plugin="mujoco.pid" joint="j" forcerange="-9 9">
          <config key="kp" value="60"/><config key="kd" value="4"/></plugin>""",
        extra='<extension><plugin plugin="mujoco.pid"/></extension>',
    ),
    "pid": link('<pid joint="j" kp="60" kv="4" forcerange="-9 9"/>'),
}


@pytest.mark.parametrize("kind", SERVOS)
def test_mujocos_pid_actuators_are_position_servos(kind):
    keys = {"methods": "robust,stock", "trials": 2}
    errors = []
    for model in (SERVOS[kind], link('<position joint="j" kp="60" kv="4" forcerange="-9 9"/>')):
        assert study(model, keys).all_met
        methods = json.loads(Path("study/summary.json").read_text())["methods"]
        errors.append(methods["stock"]["median_error"])
    assert errors[0] == pytest.approx(errors[1], rel=1e-6)
    cli("attach", write("own.xml", SERVOS[kind]), "--out", "attached.xml")
    assert mujoco.MjModel.from_xml_path("attached.xml").nplugin == 1


@pytest.mark.parametrize("made_from", ["model", "fit", "older fit and model"])
def test_set_points_keep_inside_the_servos_ctrlrange(made_from):
    def model(taken):
        actuator = f'<position joint="j" kp="200" kv="8" forcerange="-9 9" ctrlrange="{taken}"/>'
        return write("servo.xml", link(actuator, 'damping=".1" range="-120 120"'))

    keys = {"command": "position", "period": 0.01, "inference": "laplace"}
    plant = mujoco.MjModel.from_xml_path(model("-2 2"))

    def run(servo, target, steps):
        data, sent = mujoco.MjData(plant), []
        servo.wait_for_fit()
        for _ in range(steps):
            sent.append(servo.step(data.qpos, None, [target])[0])
            data.ctrl[0] = sent[-1]
            mujoco.mj_step(plant, data, 5)
        return np.array(sent)

    servo = surestep.Servo(model("-2 2" if "older" in made_from else "-.4 .6"), keys)
    run(servo, 0, 2500)
    if made_from != "model":
        narrow = model("-.4 .6") if "older" in made_from else None
        servo = surestep.Servo(narrow, {"period": 0.01}, fit=servo.fit)
    servo.reset()
    with pytest.warns(RuntimeWarning, match="limit of its range, -0.4 to 0.6"):
        assert 0.5 < run(servo, 1.5, 500).max() <= 0.6


def test_the_first_line_names_a_controller_that_was_not_studied():
    bodies = "".join(
        f'<body pos="0 {k} 0"><joint name="{side}" axis="0 1 0" damping=".1"/>{ROD}</body>'
        for k, side in enumerate(["left", "right"])
    )
    sides = ["left", "right"]
    instances = "".join(f'<instance name="{side} arm"/>' for side in sides)
    drives = "".join(f'<plugin instance="{s} arm" joint="{s}" forcerange="-9 9"/>' for s in sides)
    xml = f"""<mujoco><extension><plugin plugin="surestep.controller">{instances}</plugin>
      </extension><worldbody>{bodies}</worldbody><actuator>{drives}</actuator></mujoco>"""
    for keys, other in (({}, "right"), ({"joints": "right"}, "left")):
        done = study(xml, {"trials": 2, **keys})
        assert f'the controller "{other} arm" of {other} was not studied' in done.first_line
        assert done.all_met and not done.is_green


@pytest.mark.parametrize(
    "default",
    ['<geom type="capsule" size=".03" fromto="0 0 0 .4 0 0"/>', '<geom pos="1 0 0" size=".1"/>'],
)
def test_a_tools_target_takes_nothing_from_the_default_geom(default):
    xml = (
        arm()
        .replace("<default>", "<default>" + default)
        .replace(" fromto=", ' pos="0 0 0" fromto=')
    )
    keys = {"tool": "lower", "tool_target": "goal"}
    cli("attach", write("arm.xml", xml), *flags(keys), "--out", "attached.xml")
    model = mujoco.MjModel.from_xml_path("attached.xml")
    handle = model.geom(model.body("goal").geomadr[0])
    assert handle.type == mujoco.mjtGeom.mjGEOM_SPHERE and not handle.pos.any()


def test_a_tool_on_a_base_that_its_own_servos_move_follows_a_target_in_the_world():
    base = """<joint name="x" type="slide" axis="1 0 0" damping="50"/>
      <joint name="turn" axis="0 0 1" damping="50"/><geom size=".1" mass="50"/>"""
    servos = '<position joint="x" kp="1e4" kv="2e3"/><position joint="turn" kp="1e3" kv="300"/>'
    xml = arm(
        base=base, extra='<option integrator="implicitfast"><flag contact="disable"/></option>'
    )
    xml = xml.replace("</actuator>", servos + "</actuator>")
    xml = xml.replace('<joint name="elbow"', '<site name="tip" pos=".5 0 0"/><joint name="elbow"')
    keys = {
        "joints": "shoulder elbow",
        "tool": "tip",
        "tool_target": "goal",
        "inference": "laplace",
    }
    done = cli("attach", write("arm.xml", xml), *flags(keys), "--learn", "--out", "attached.xml")
    assert "relative to that body" in done.stderr
    model = mujoco.MjModel.from_xml_path("attached.xml")
    data = mujoco.MjData(model)
    data.ctrl[2:] = 0.2, 0.3
    data.mocap_pos[0] = 0.2 + 0.7 * np.cos(0.3), 0.7 * np.sin(0.3), 1.2
    mujoco.mj_step(model, data, 3000)
    assert data.site("tip").xpos == pytest.approx(data.mocap_pos[0], abs=1e-3)
    assert data.sensor("surestep tool").data[:3] == pytest.approx(data.mocap_pos[0], abs=1e-3)
    passive = write("passive.xml", xml.replace(servos, ""))
    assert "is not driven" in cli("attach", passive, *flags(keys), "--out", "b.xml", code=2).stderr


def finger(name, kind, parent_rule):
    return f"""<link name="{name}_link"><inertial><origin xyz=".1 0 0"/><mass value=".1"/>
      <inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial></link>
      <joint name="{name}" type="{kind}"><parent link="link"/><child link="{name}_link"/>
        <axis xyz="0 0 1"/>{parent_rule}</joint>"""


@pytest.mark.parametrize(("kind", "at"), [("fixed", 0), ("revolute", 0.25)])
def test_a_mimic_of_a_joint_that_cannot_move_is_fixed_where_it_follows_it(kind, at):
    limit = '<limit lower="{}" upper="{}" effort="1" velocity="5"/>'
    fingers = (
        finger("third", "revolute", limit.format(-1, 1) + '<mimic joint="second" offset=".1"/>')
        + finger(
            "second", "revolute", limit.format(-1, 1) + '<mimic joint="first" multiplier="-2"/>'
        )
        + finger("first", kind, limit.format(at, at))
    )
    file = write("robot.urdf", urdf().replace("</robot>", fingers + "</robot>"))
    done = cli("attach", file, "--out", "attached.xml")
    assert "drives j." in done.stdout and "fixed too: second, third" in done.stderr
    model = mujoco.MjModel.from_xml_path("attached.xml")
    angle = 0.1 - 2 * at
    assert model.body("third_link").quat == pytest.approx(
        [np.cos(angle / 2), 0, 0, np.sin(angle / 2)]
    )


def test_a_nominal_model_names_the_fluid_that_it_leaves_out():
    file = write("wet.xml", link(extra='<option density="1000"/>'))
    assert "a fluid force" in cli("nominal", file, "--out", "nominal.json").stderr
    with pytest.warns(RuntimeWarning, match="a fluid force"):
        surestep.Servo(file, {"period": 0.002})


def test_the_clearance_does_not_depend_on_the_models_collision_flags():
    text = (SOURCE / "models/shelf.xml").read_text()
    write("stage.xml", (SOURCE / "models/stage.xml").read_text())
    flag = '<option ccd_iterations="2"><flag nativeccd="disable"/></option></mujoco>'
    models = [SOURCE / "models/shelf.xml", write("libccd.xml", text.replace("</mujoco>", flag))]
    keys = {"trials": 1, "methods": "robust", "controller.inference": "laplace"}
    usual, flagged = (
        surestep.run("shelf", {**keys, "model": m}).trials["clearance"] for m in models
    )
    assert usual > 0 and flagged == pytest.approx(usual, abs=1e-4)


def test_a_gap_that_is_wider_than_the_usual_one_is_covered():
    keys = {"trials": 4, "datasets": 4, "methods": "robust", "plant.backlash": 0.004}
    trials = surestep.run("hardware", {**keys, "controller.inference": "laplace"}).trials
    assert (trials["promise_left"] < 0.001).all() and np.isfinite(trials["max_error"]).all()
