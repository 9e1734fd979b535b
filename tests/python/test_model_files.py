"""Model files are taken as they come, by `run` and by `attach`."""

import os
import shutil
from pathlib import Path

import mujoco
import numpy as np
import pytest
from conftest import cli
from robots import FLOOR, ROD, TETRAHEDRON, arm, link, stepped, study, urdf, write

GRIPPER = f"""<mujoco><default><geom contype="0" conaffinity="0"/></default><worldbody>
  <body><joint name="lift" axis="0 1 0" damping=".2"/>{ROD}
    <body pos=".5 .01 0"><joint name="left" type="slide" axis="0 1 0" range="0 .036" damping="5"/>
      <geom size=".01" mass=".05"/></body>
    <body pos=".5 -.01 0"><joint name="right" type="slide" axis="0 -1 0" range="0 .036"
        damping="5"/>
      <geom size=".01" mass=".05"/></body>
  </body></worldbody>{{}}
  <actuator><position joint="lift" kp="100" forcerange="-20 20"/>
    <position name="grip" joint="left" kp="200"/></actuator></mujoco>"""
FINGER_TENDON = """<tendon><fixed name="cable" stiffness="50">
  <joint joint="left" coef="1"/><joint joint="right" coef="-1"/></fixed></tendon>"""
MESH_LINK = """<mujoco><compiler meshdir="parts"/><asset><mesh name="m" file="m.obj"/></asset>
  <worldbody><body name="link"><joint name="j" axis="0 1 0" damping=".1"/>
    <geom type="mesh" mesh="m" mass="1"/></body></worldbody>
  <actuator><motor joint="j" ctrlrange="-6 6"/></actuator>
  <keyframe><key name="home" qpos="0.4"/></keyframe></mujoco>"""


def collision(address):
    return f'<collision><geometry><mesh filename="{address}"/></geometry></collision>'


def mesh_link():
    write("robot/parts/m.obj", TETRAHEDRON)
    return write("robot/link.xml", MESH_LINK)


def archive(name):
    spec = mujoco.MjSpec.from_file(mesh_link())
    spec.encode("packed.mjz", model=spec.compile())
    shutil.rmtree("robot")
    return str(Path("packed.mjz").rename(name))


def scene_with_mesh():
    return write(
        "scene.xml",
        f"""<mujoco><asset><model name="r" file="{mesh_link()}"/></asset>
        <worldbody><attach model="r" body="link" prefix="a/"/></worldbody></mujoco>""",
    )


def packaged_urdf():
    write("src/arm_description/meshes/m.obj", TETRAHEDRON)
    address = "package://arm_description/meshes/m.obj"
    return write("src/arm_description/urdf/arm.urdf", urdf(collision(address)))


FILES = {
    "upper case": lambda: write("ARM.XML", arm()),
    "urdf": lambda: write("link.URDF", urdf()),
    "package": packaged_urdf,
    "archive": lambda: archive("robot.mjz"),
    "upper-case archive": lambda: archive("ROBOT.MJZ"),
    "attached mesh": scene_with_mesh,
    "two actuators": lambda: write(
        "two.xml",
        link(
            '<position name="p" joint="j" kp="10"/><velocity name="v" joint="j" kv="1"/>',
            extra='<sensor><actuatorfrc actuator="p"/><actuatorfrc actuator="v"/></sensor>',
        ),
    ),
    "scaled frame": lambda: write(
        "scaled.xml",
        link('<motor joint="j" ctrlrange="-6 6" armature=".1"/>')
        .replace("<body ", '<frame scale="2"><body ')
        .replace("</body>", "</body></frame>"),
    ),
    "default pid": lambda: write(
        "pid.xml",
        link(
            '<pid joint="j"/>',
            extra='<default><pid kp="10" ki="1" velrange="-1 1" forcerange="-9 9"/></default>',
        ),
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_file_runs_as_it_is_and_its_attached_model_loads_from_any_folder(kind):
    model = FILES[kind]()
    assert study(model).all_met
    cli("attach", model, "--set", "method=fixed", "--out", "out/model.xml")
    written = Path("out/model.xml").absolute()
    os.chdir("study")
    positions = stepped(mujoco.MjModel.from_xml_path(str(written)), 1000)
    assert np.abs(positions[-1] - positions[0]).max() < 0.02


def test_a_urdf_is_driven_within_its_effort_limit():
    weak = study(write("link.urdf", urdf(effort=2)), {"set_point": 0})
    assert weak.summary["met"] == 0 and weak.summary["peak_input"] == 2


def test_a_package_is_found_by_its_files_or_by_the_ros_path(monkeypatch):
    model = packaged_urdf()
    Path("src/arm_description").rename("src/download-main")
    model = model.replace("arm_description", "download-main")
    assert "missing" not in study(model).stdout
    shutil.copytree("src/download-main/meshes", "ros/arm_description/meshes")
    shutil.rmtree("src/download-main/meshes")
    assert "missing" in study(model).stdout
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(Path("ros").absolute()))
    assert "missing" not in study(model).stdout


@pytest.mark.parametrize("mesh", ["package://gone/m.stl", "m.dae", "text.stl"])
def test_an_unusable_mesh_is_left_out_only_where_the_inertia_is_given(mesh):
    write("m.dae", "<COLLADA/>")
    write("text.stl", "solid nothing\nendsolid\n")
    bare = study(write("link.urdf", urdf(collision(mesh))))
    assert bare.all_met and mesh in bare.stderr and "parts of link are not seen" in bare.stdout
    refusal = cli("run", write("link.urdf", urdf(collision(mesh), inertial=False)), code=2).stderr
    assert mesh in refusal and '"link" takes its inertia from it' in refusal


@pytest.mark.parametrize(
    "tie", ['<equality><joint joint1="left" joint2="right"/></equality>', FINGER_TENDON]
)
def test_a_gripper_keeps_its_actuator_unless_it_is_named(tie):
    done = study(GRIPPER.format(tie))
    assert done.all_met and done.scenario["joints"] == ["lift"]
    assert "left, right are tied" in done.stdout and "keep their own actuators" in done.stdout
    cli("attach", "model.xml", "--out", "attached.xml")
    assert mujoco.MjModel.from_xml_path("attached.xml").actuator("grip").gainprm[0] == 200
    named = study("model.xml", {"joints": "lift,left", "methods": "fixed"})
    assert named.scenario["joints"] == ["lift", "left"]


def test_a_coupling_of_a_driven_joint_is_named():
    wheel = '<body pos="0 1 0"><joint name="wheel" axis="0 1 0"/><geom size=".3" mass="20"/></body>'
    gears = '<equality><joint joint1="wheel" joint2="j"/></equality>'
    done = study(link('<motor joint="j" ctrlrange="-30 30"/>', world=wheel, extra=gears))
    assert "an equality constraint couples wheel, j" in done.stdout
    assert not done.is_green


def test_a_floating_base_is_named_and_welded_where_its_keyframe_has_it():
    key = '<keyframe><key qpos="1 2 1.5 0 0 0 1 .1 .2"/></keyframe>'
    base = '<freejoint/><geom size=".1" mass="1"/>'
    done = study(arm(FLOOR.format(0), key, base=base), {"methods": "fixed"})
    assert '"base" is a floating base' in done.first_line
    welded = done.follow("floating base")
    assert welded.all_met and "floating" not in welded.stdout and "touch" not in welded.stdout
    cli("attach", "model.xml", "--set", "weld_base=true", "--out", "welded.xml")
    model = mujoco.MjModel.from_xml_path("welded.xml")
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    np.testing.assert_allclose(data.body("lower").xpos, [0.5, 2, 1.5], atol=1e-12)
    np.testing.assert_allclose(model.key_qpos, [[0.1, 0.2]])


def test_a_robot_that_stands_on_its_driven_limbs_is_refused_at_once():
    model = write("dog.xml", arm(FLOOR.format(0.975), base='<freejoint/><geom size=".01"/>'))
    refusal = cli("run", model, "--out", "study", code=2).stderr
    assert 'floating base, "base"' in refusal and "--set weld_base=true" in refusal
    assert not Path("study").exists()


@pytest.mark.parametrize(
    "name, cause", [("r.xacro", "expand it"), ("r.mjb", "use its XML"), ("r.mjz", "archive")]
)
def test_a_file_that_cannot_be_used_is_refused_by_cause(name, cause):
    assert cause in cli("run", write(name, "<robot/>"), code=2).stderr


def test_attached_copies_in_a_scene_each_track_as_one_does_alone():
    write("path.csv", "time,shoulder,elbow\n0,0,0\n1,.2,.3\n3,0,-.3\n")
    settings = ["--set=inference=laplace", "--set=reference_file=path.csv"]
    cli("attach", write("arm.xml", arm()), "--learn", *settings, "--out", "ready.xml")
    copies = "".join(
        f'<frame pos="0 {k} 0"><attach model="arm" body="base" prefix="{prefix}"/></frame>'
        for k, prefix in enumerate(["a/", "left_", "left_2_"])
    )
    scene = f"""<mujoco><asset><model name="arm" file="ready.xml"/></asset>
      <worldbody>{copies}</worldbody></mujoco>"""
    alone = stepped(mujoco.MjModel.from_xml_path("ready.xml"), 2250)
    together = stepped(mujoco.MjModel.from_xml_path(write("scene.xml", scene)), 2250)
    assert alone[-1, 1] == pytest.approx(-0.3, abs=0.01)
    np.testing.assert_allclose(together, np.tile(alone, 3), atol=1e-9)


def test_an_unused_instance_does_not_block_compiling():
    unused = """<extension><plugin plugin="surestep.controller">
      <instance name="spare"/></plugin></extension>"""
    model = link(extra=unused)
    plain = stepped(mujoco.MjModel.from_xml_string(link()), 10)
    np.testing.assert_array_equal(stepped(mujoco.MjModel.from_xml_string(model), 10), plain)
    assert study(model).all_met
