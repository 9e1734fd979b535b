"""URDFs, models and paths as they come from the field, and the hosts that load the result."""

import json
import re
import subprocess
import sys
from pathlib import Path

import mujoco
import numpy as np
import pinocchio as pin
import pytest
import surestep
from conftest import cli, flags
from mujoco import rollout
from robots import arm, study, urdf, write

FEW = {"trials": 2, "controller.samples": 60}
BOX = '<collision><origin xyz=".25 0 0"/><geometry><box size=".5 .04 .04"/></geometry></collision>'
INERTIAL = re.search(r"<inertial>.*</inertial>", urdf(), re.S).group()


def extended(*joints):
    """The one-link URDF, with further links in a chain or on a named parent."""
    more = ""
    for k, (kind, inside, parent) in enumerate(joints):
        more += f"""<link name="l{k}">{INERTIAL.replace('"1"', '".2"')}</link>
          <joint name="j{k}" type="{kind}"><parent link="{parent}"/><child link="l{k}"/>
            <origin xyz=".3 0 0" rpy=".2 .3 .4"/><axis xyz="0 1 0"/>{inside}</joint>"""
    return urdf(effort=30).replace("</robot>", more + "</robot>")


def limit(lower=-2, upper=2):
    return f'<limit lower="{lower}" upper="{upper}" effort="9" velocity="5"/>'


def nominal(text):
    done = cli("nominal", write("robot.urdf", text), "--out", "nominal.json")
    return json.loads(Path("nominal.json").read_text())["nominal"]["joints"], done.stderr


def test_soft_limits_count():
    soft = '<safety_controller soft_lower_limit="-.1" soft_upper_limit=".1" k_velocity="1"/>'
    text = urdf().replace("<dynamics", soft + "<dynamics")
    assert nominal(text)[0][0]["range"] == [-0.1, 0.1]
    done = study("robot.urdf", FEW)
    assert done.first_line.startswith("Not passed") and "shrunk" in done.first_line


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('"revolute"', '"continuous"', [None, None]),
        ('lower="-2"', "", [0, 2]),
        ('lower="-2" upper="2"', 'lower="0" upper="-1"', [None, None]),
        (
            '"-2" upper="2" effort="6" velocity="5"',
            '"0" upper="0" effort="0" velocity="0"',
            [None] * 2,
        ),
    ],
)
def test_a_range_is_read_as_the_specification_and_the_exporters_mean_it(old, new, expected):
    assert nominal(urdf().replace(old, new))[0][0]["range"] == expected


@pytest.mark.parametrize("kind", ["revolute", "prismatic"])
@pytest.mark.parametrize("position", [0, 0.7])
def test_a_locked_joint_is_not_driven_and_stays_where_it_is_locked(kind, position):
    text = extended((kind, limit(position, position), "link"))
    done = study(write("robot.urdf", text), FEW)
    assert done.scenario["joints"] == ["j"] and "j0 locked and not driven" in done.first_line
    model = pin.buildModelFromXML(text)
    inertia = pin.crba(model, model.createData(), np.array([0, position]))[0, 0]
    assert nominal(text)[0][0]["body"][5] == pytest.approx(inertia, rel=1e-6)


def test_a_robot_whose_only_joint_is_locked_is_refused():
    text = urdf().replace('lower="-2" upper="2"', 'lower="0" upper="0"')
    assert "locked" in cli("run", write("robot.urdf", text), code=2).stderr


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        (urdf(effort=0), "force is unlimited"),
        (urdf(effort=-1), "force is unlimited"),
        (urdf().replace('effort="6"', ""), "force is unlimited"),
        (urdf(BOX, inertial=False), "guessed from shapes"),
    ],
)
def test_what_a_urdf_leaves_open_is_in_the_first_line_and_is_not_green(text, phrase):
    done = study(write("robot.urdf", text), FEW)
    assert done.all_met and phrase in done.first_line and not done.is_green
    with pytest.warns(RuntimeWarning):
        surestep.Servo("robot.urdf")


def test_a_shape_without_an_inertial_beside_a_real_link_weighs_nothing():
    guard = f"""<link name="guard">{BOX}</link>
      <joint name="g" type="fixed"><parent link="link"/><child link="guard"/></joint></robot>"""
    joints, warnings = nominal(urdf().replace("</robot>", guard))
    assert joints[0]["body"][0] == 1 and "guard" in warnings


@pytest.mark.parametrize(
    "change",
    [
        ("</robot>", '<xacro:include filename="tool.xacro"/></robot>'),
        ("<dynamics", '<xacro:if value="1"/><dynamics'),
        ('name="j"', 'name="${prefix}j"'),
        ('damping=".1"', 'damping="$(arg damping)"'),
    ],
)
def test_unexpanded_xacro_is_refused_with_the_command(change):
    done = cli("run", write("robot.urdf", urdf().replace(*change)), code=2)
    assert "`xacro " in done.stderr and "never expanded" in done.stderr


@pytest.mark.parametrize(
    "change",
    [('izz=".02"', 'izz=".0215"'), ('ixx=".001"', 'ixx="-.0001"'), ('ixy="0"', 'ixy=".005"')],
)
def test_an_impossible_inertia_becomes_a_near_possible_one(change):
    joints, warnings = nominal(urdf().replace(*change))
    xx, yy, zz, xy, xz, yz = joints[0]["body"][4:]
    centred = np.array([[xx, xy, xz], [xy, yy - 0.0625, yz], [xz, yz, zz - 0.0625]])
    moments = np.linalg.eigvalsh(centred)
    assert moments[0] > 0 and moments[0] + moments[1] >= moments[2] and "nearest" in warnings
    np.testing.assert_allclose(np.diag(centred), [0.001, 0.02, 0.02], atol=0.002)


def test_a_grippers_mimic_joints_are_not_driven_and_that_is_said():
    follower = ("revolute", limit() + '<mimic joint="j0" multiplier="-1"/>', "link")
    done = study(write("robot.urdf", extended(("revolute", limit(), "link"), follower)), FEW)
    assert done.scenario["joints"] == ["j"] and "j0, j1 are tied" in done.stderr


def with_part(part):
    return arm().replace("<actuator>", part + "<actuator>")


LEFT_OUT = {
    "spring": with_part(
        '<tendon><fixed stiffness="8"><joint joint="elbow" coef="1"/></fixed></tendon>'
    ),
    "damper": with_part(
        '<tendon><fixed damping="1"><joint joint="elbow" coef="1"/></fixed></tendon>'
    ),
    "armature": with_part(
        '<tendon><fixed armature=".1"><joint joint="elbow" coef="1"/></fixed></tendon>'
    ),
    "fluid": arm(extra='<option density="1000"/>'),
    "another actuator": with_part(
        '<actuator><general joint="elbow" gainprm="0" biastype="affine" biasprm="0 0 -1"/>'
        "</actuator>"
    ),
}


@pytest.mark.parametrize("cause", LEFT_OUT)
def test_a_force_that_the_nominal_model_lacks_is_named_with_its_joint(cause):
    done = study(LEFT_OUT[cause], FEW | {"methods": "fixed"})
    assert re.search(rf'leaves out forces.*joint "(elbow|shoulder)".*{cause}', done.stdout)


MODELLED = {
    "a plain arm": arm(),
    "gravity compensation": arm().replace('name="lower"', 'name="lower" gravcomp="1"'),
    "the same, switched off": arm(
        extra='<option><flag spring="disable" damper="disable"/></option>'
    ).replace('name="lower"', 'name="lower" gravcomp="1"'),
    "a mocap base": with_part('<keyframe><key mquat=".8 0 .6 0"/></keyframe>').replace(
        'name="base"', 'name="base" mocap="true"'
    ),
}


@pytest.mark.parametrize("case", MODELLED)
def test_what_the_nominal_model_has_is_not_named(case):
    done = study(MODELLED[case], FEW | {"methods": "fixed"})
    assert "leaves out" not in done.stderr and done.summary["worst_position_error"] < 1e-4


TIMES = np.arange(2000) * 0.002
EXACT = 0.5 * np.sin(1.5 * TIMES[:, None] * [1, 1.3]) ** 2
JITTER = np.random.default_rng(0).uniform(-4e-4, 4e-4, len(TIMES))
COUNT = 2 * np.pi / 4096
PATHS = {
    "three decimals": (TIMES, EXACT, "%.3f", 1e-3),
    "four digits": (TIMES, EXACT, "%.4g", 1e-4),
    "an encoder's counts": (TIMES, np.round(EXACT / COUNT) * COUNT, "%.9f", COUNT),
    "jitter": (TIMES + JITTER, EXACT, "%.12f", 1e-3),
    "jitter and rounding": (TIMES + JITTER, EXACT, "%.4f", 1e-3),
    "jitter and lost rows": (
        np.delete(TIMES + JITTER, [300, 900]),
        np.delete(EXACT, [300, 900], 0),
        "%.12f",
        1e-3,
    ),
}


@pytest.mark.parametrize("case", PATHS)
def test_a_path_is_smoothed_within_its_own_precision(case):
    times, positions, digits, precision = PATHS[case]
    table = np.column_stack([times - times[0], positions])
    np.savetxt(
        "path.csv", table, ["%.6f", digits, digits], ",", header="time,shoulder,elbow", comments=""
    )
    keys = {"controller.reference_file": "path.csv", "controller.reference_amplitude": 0}
    done = study(arm(), FEW | keys | {"duration": "auto", "settle": "auto"})
    assert done.is_green and "by up to" in done.stderr
    log, lead = done.log(), done.scenario["settle"]
    along = np.interp(TIMES[:-5] + lead, log["time"], log["shoulder.reference"])
    assert np.abs(along - EXACT[:-5, 0]).max() < precision
    bends = np.diff(along, 2) / 0.002**2
    assert np.abs(bends - np.diff(EXACT[:-5, 0], 2) / 0.002**2)[50:-50].max() < 0.3


def test_a_rollout_from_a_state_of_zeros_tracks_with_the_embedded_fit():
    keys = flags({"inference": "laplace", "excite_time": 4})
    cli("attach", write("arm.xml", arm()), "--learn", *keys, "--out", "ready.xml")
    assert "CDATA" not in Path("ready.xml").read_text()  # PyMJCF would drop it
    model = mujoco.MjModel.from_xml_path("ready.xml")
    zeros = np.zeros(mujoco.mj_stateSize(model, mujoco.mjtState.mjSTATE_FULLPHYSICS))
    _, sensors = rollout.rollout(model, mujoco.MjData(model), zeros, nstep=200)
    data = mujoco.MjData(model)
    mujoco.mj_step(model, data, 200)
    assert (sensors[0, :, 0] == 2).all() and list(sensors[0, -1]) == list(data.sensordata)


def test_beside_another_mujoco_the_command_names_both_and_leaves_no_log():
    script = """import mujoco; mujoco.mj_versionString = lambda: "3.3.1"
from surestep.__main__ import main; main()"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 2 and "3.3.1" in done.stderr and mujoco.__version__ in done.stderr
    assert not list(Path().iterdir())


@pytest.mark.parametrize("command", ["run", "forecast"])
def test_two_models_of_one_name_get_different_default_folders(command):
    keys = flags(FEW | {"datasets": 1, "controller.inference": "laplace"})
    for folder in ("a/robot", "b/robot", "c/robot", "b/robot", "a/robot"):
        write(f"{folder}/scene.xml", arm(shoulder=f"-150 {ord(folder[0])}"))
        cli(command, f"{folder}/scene.xml", *keys)
    assert len(list(Path("results").iterdir())) == 3
