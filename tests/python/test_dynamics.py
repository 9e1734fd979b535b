"""The nominal model's inverse dynamics and regressor, against MuJoCo and Pinocchio."""

import json
from pathlib import Path

import mujoco
import numpy as np
import pinocchio as pin
import pytest
from conftest import cli
from robots import write
from surestep import _core
from trees import random_tree


def nominal(xml, out, *arguments):
    cli("nominal", write("tree.xml", xml), "--set=check_task=false", *arguments, "--out", out)
    return json.loads(Path(out).read_text())["nominal"]["joints"]


def mujoco_forces(xml, q, v, a):
    model = mujoco.MjModel.from_xml_string(xml)
    data = mujoco.MjData(model)
    data.qpos, data.qvel, data.qacc = q, v, a
    mujoco.mj_inverse(model, data)
    return data.qfrc_inverse


@pytest.mark.parametrize("seed", range(8))
def test_forces_and_regressor_agree_with_both_libraries(seed):
    xml, model, armatures = random_tree(seed, 100)
    q, v, a = np.random.default_rng(seed).normal(size=(3, model.nv))
    nominal(xml, "first.json")
    forces, regressor = _core.inverse_dynamics("first.json", list(q), list(v), list(a))
    np.testing.assert_allclose(forces, mujoco_forces(xml, q, v, a), atol=1e-9)
    rigid = pin.rnea(model, model.createData(), q, v, a)
    np.testing.assert_allclose(forces, rigid + armatures * a, atol=1e-9)

    # The regressor knows only the geometry, so it must give the forces of any other inertias.
    for inertias in (101, 102):
        other_xml, other, _ = random_tree(seed, inertias)
        ours = np.ravel([joint["body"] for joint in nominal(other_xml, "other.json")])
        theirs = np.concatenate([body.toDynamicParameters() for body in other.inertias[1:]])
        expected = pin.computeJointTorqueRegressor(model, model.createData(), q, v, a) @ theirs
        np.testing.assert_allclose(
            np.reshape(regressor, (model.nv, -1)) @ ours, expected, atol=1e-9
        )


@pytest.mark.parametrize("seed", range(4))
def test_springs_dampers_compensation_and_frozen_joints_agree_with_mujoco(seed):
    xml, model, _ = random_tree(seed, 100, bodies=8)
    random = np.random.default_rng(seed)
    q, v, a = random.normal(size=(3, model.nv))
    passive = 'damping=".3 .2 .1" stiffness="2 .5 .3" springref=".2" ref=".1"'
    xml = xml.replace("<joint ", f"<joint {passive} ").replace("<body ", '<body gravcomp=".4" ')
    key = f'<keyframe><key qpos="{" ".join(map(str, q))}"/></keyframe></mujoco>'
    xml = xml.replace("</mujoco>", key)
    driven = random.permutation(model.nv)[: max(1, model.nv - 2)]
    frozen = np.setdiff1d(np.arange(model.nv), driven)
    v[frozen] = a[frozen] = 0
    nominal(xml, "model.json", "--joints", ",".join(f"j{k + 1}" for k in driven))
    q[driven] += 0.5
    forces, _ = _core.inverse_dynamics("model.json", *(list(x[driven]) for x in (q, v, a)))
    np.testing.assert_allclose(forces, mujoco_forces(xml, q, v, a)[driven], atol=1e-9)
