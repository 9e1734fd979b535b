"""No result outlives a change of what it came from."""

import shutil
from pathlib import Path

import mujoco
import mujoco.batch
import numpy as np
import pytest
from conftest import SOURCE, cli, contents, flags
from robots import ROD, SMALL_STUDY, TETRAHEDRON, link, write

BRIEF = flags({**SMALL_STUDY, "methods": "fixed", "trials": 2, "duration": 0.1, "settle": 0})
RICH = """<mujoco><option impratio="1" noslip_iterations="0"/><size memory="1M"/>
  <asset><mesh name="m" file="m.obj"/></asset>
  <worldbody><site name="s" pos="0 0 1"/>
    <body><joint name="j" axis="0 1 0" solreflimit=".02 1" stiffness="1 0 0"/>
    <geom type="mesh" mesh="m" mass="1" condim="3" margin="0"/>
    <site name="t" pos=".3 0 0"/></body></worldbody>
  <tendon><spatial frictionloss="0.1"><site site="s"/><site site="t"/></spatial></tendon>
  <actuator><motor joint="j" damping="2" armature="0.01" delay="0" nsample="9"/></actuator>
  </mujoco>"""
EDITS = {
    'damping="2"': 'damping="200"',
    'armature="0.01"': 'armature="1"',
    'delay="0"': 'delay="0.004"',
    'impratio="1"': 'impratio="2"',
    'noslip_iterations="0"': 'noslip_iterations="2"',
    'memory="1M"': 'memory="2M"',
    'pos="0 0 1"': 'pos="0 0 2"',
    'solreflimit=".02 1"': 'solreflimit=".03 1"',
    'stiffness="1 0 0"': 'stiffness="1 0 5"',
    'condim="3"': 'condim="1"',
    'frictionloss="0.1"': 'frictionloss="0.2"',
}


def rich_model(folder="."):
    write(f"{folder}/m.obj", TETRAHEDRON)
    return write(f"{folder}/model.xml", RICH)


def test_any_change_of_the_compiled_model_makes_another_study():
    run = ["run", rich_model(), *BRIEF, "--out", "study"]
    cli(*run)
    for old, new in EDITS.items():
        write("model.xml", RICH.replace(old, new))
        assert "different study" in cli(*run, code=2).stderr, new
    write("model.xml", "<!-- a remark -->" + RICH)
    assert "resuming" in cli(*run).stderr


def test_a_change_of_a_swept_file_makes_another_study():
    write("b.xml", link(joint='damping="1"'))
    sweep = ["sweep", write("a.xml", link()), *BRIEF, "--over", "model=a.xml,b.xml", "--out", "s"]
    cli(*sweep)
    write("b.xml", link(joint='damping="2"'))
    assert "different study" in cli(*sweep, code=2).stderr


@pytest.mark.parametrize("kind", ["run", "sweep"])
def test_a_study_moves_with_its_model(kind, tmp_path):
    write("here/path.csv", "time,j\n0,0\n1,.1\n")
    shutil.copy(rich_model("here/robot"), "here/robot/other.xml")
    over = ["--over", "model=here/robot/model.xml,here/robot/other.xml"] * (kind == "sweep")
    path = "--set=controller.reference_file=here/path.csv"
    cli(kind, "here/robot/model.xml", *BRIEF, path, *over, "--out", "here/results/study")
    before = contents("here/results/study")
    assert not any(str(tmp_path).encode() in content for content in before.values())
    Path("far/away").mkdir(parents=True)
    moved = Path("here").rename("far/away/there") / "results/study"
    assert "exactly" in cli("replay", moved, "--trial", 1, "--point", 1).stderr
    assert "resuming" in cli(kind, moved / "scenario.toml", "--out", moved).stderr
    assert contents(moved) == before


def test_an_old_folder_is_believed_only_while_its_trials_come_out_again():
    shutil.copytree(SOURCE / "tests/fixtures/format1", "old")
    # The list of fields that such a folder knows its model by has no polynomial damping.
    model = Path("old/model.xml")
    model.write_text(model.read_text().replace('damping="0.5"', 'damping="0.5 50 0"'))
    refusal = cli("run", "old/scenario.toml", "--out", "old/study", code=2).stderr
    assert "no longer comes out as it is stored" in refusal


def controlled(scheme="auto"):
    return mujoco.MjModel.from_xml_string(f"""<mujoco><extension>
      <plugin plugin="surestep.controller"><instance name="c"><config key="method" value="pid"/>
        <config key="reference_amplitude" value="1"/><config key="scheme" value="{scheme}"/>
      </instance></plugin></extension>
      <worldbody>
      <body><joint name="j" axis="0 1 0" actuatorfrcrange="-9 9"/>{ROD}</body></worldbody>
      <actuator><plugin instance="c" joint="j" forcerange="-6 6"/></actuator></mujoco>""")


def trajectory(model, data):
    forces = []
    for _ in range(300):
        mujoco.mj_step(model, data)
        forces.append([data.qpos[0], *data.sensordata, data.actuator_force[0], *data.plugin_state])
    return forces


@pytest.mark.parametrize(
    "field, factor",
    [
        ("actuator_forcerange", 0.3),
        ("jnt_actfrcrange", 0.2),
        ("actuator_gear", 2),
        ("body_mass", 2),
    ],
)
@pytest.mark.parametrize("scheme", ["paper", "residual"])
def test_the_plugin_notices_a_field_that_changes_in_place(field, factor, scheme):
    model = controlled(scheme)
    used = mujoco.MjData(model)
    start = np.empty(mujoco.mj_stateSize(model, mujoco.mjtState.mjSTATE_INTEGRATION))
    mujoco.mj_getState(model, used, start, mujoco.mjtState.mjSTATE_INTEGRATION)
    before = trajectory(model, used)
    getattr(model, field)[:] *= factor
    mujoco.mj_setConst(model, mujoco.MjData(model))
    if scheme == "paper":
        mujoco.mj_setState(model, used, start, mujoco.mjtState.mjSTATE_INTEGRATION)
    else:  # the nominal model is part of the state, and a reset reads it again
        mujoco.mj_resetData(model, used)
    assert trajectory(model, used) == trajectory(model, mujoco.MjData(model)) != before


def test_a_batch_with_a_force_range_for_each_simulation_is_as_a_loop():
    limits = [6, 2, 1]
    batch = mujoco.batch.Batch(controlled(), len(limits), nthread=1)
    batch.expand("actuator_forcerange")[:, 0] = [[-limit, limit] for limit in limits]
    positions = batch.bind("qpos")
    for _ in range(300):
        batch.step()
    for limit, position in zip(limits, positions, strict=True):
        model = controlled()
        model.actuator_forcerange[0] = [-limit, limit]
        assert trajectory(model, mujoco.MjData(model))[-1][0] == position[0]
