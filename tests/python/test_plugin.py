import pickle
import subprocess
import sys
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from conftest import QUICK, SOURCE, cli, flags, rows
from mujoco import rollout

FULL = mujoco.mjtState.mjSTATE_FULLPHYSICS


def load(**config):
    config = {"samples": 12, "excite_time": 2, "inference": "laplace", **config}
    cli("attach", surestep.MODELS / "pendulum.xml", *flags(config), "--out", "model.xml")
    return mujoco.MjModel.from_xml_path("model.xml")


def positions(model, data, steps):
    return [(mujoco.mj_step(model, data), data.qpos[0])[1] for _ in range(steps)]


def test_python_steps_like_the_program_with_one_libmujoco():
    cli("run", "pendulum", *flags({**QUICK, "trials": 1}), "--out", "study")
    cli("replay", "study", "--trial", 0, "--out", "log.csv")
    cli("attach", "study/scenario.toml", "--embed", "study/fits/dataset-0.json", "--out", "m.xml")
    log = rows("log.csv")
    model = mujoco.MjModel.from_xml_path("m.xml")
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    data.qpos, data.qvel = float(log[0]["hinge.position"]), float(log[0]["hinge.velocity"])
    expected = [float(row["hinge.position"]) for row in log[1:]]
    np.testing.assert_allclose(positions(model, data, len(expected)), expected, atol=1e-9)
    maps = Path("/proc/self/maps").read_text().splitlines()
    assert len({line.split()[-1] for line in maps if "/libmujoco.so" in line}) == 1


def test_a_model_built_through_mjspec_moves_like_xml():
    def arm():
        return mujoco.MjSpec.from_string(
            "<mujoco><worldbody><body><joint name='j' axis='0 1 0'/>"
            "<geom size='0.1' pos='0.3 0 0'/></body></worldbody></mujoco>"
        )

    spec = arm()
    spec.activate_plugin("surestep.controller")
    instance = spec.add_plugin(name="c", plugin_name="surestep.controller", active=True)
    instance.config = {"samples": "12", "excite_time": "2"}
    actuator = spec.add_actuator(target="j", trntype=mujoco.mjtTrn.mjTRN_JOINT)
    actuator.plugin = instance
    Path("arm.xml").write_text(arm().to_xml())
    cli("attach", "arm.xml", "--joints", "j", *flags(instance.config), "--out", "model.xml")
    models = spec.compile(), mujoco.MjModel.from_xml_path("model.xml")
    built, read = (positions(model, mujoco.MjData(model), 1500) for model in models)
    assert built == read
    assert np.ptp(built) > 0.3


@pytest.mark.parametrize("seconds", [1.5, 2.05, 2.5])
def test_a_pickle_continues_identically_in_a_new_process(seconds):
    model = load(reference_amplitude=0.5)
    data = mujoco.MjData(model)
    mujoco.mj_step(model, data, round(seconds / model.opt.timestep))
    script = (
        "import pickle, sys, mujoco, surestep\n"
        "model, data = pickle.load(sys.stdin.buffer)\n"
        "mujoco.mj_step(model, data, 500)\n"
        "print(data.qpos[0].hex())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps((model, data)), capture_output=True
    )
    assert done.stdout.decode().strip() == positions(model, data, 500)[-1].hex(), done.stderr


def test_rollout_on_threads_and_across_models_matches_plain_stepping():
    models = [load() for _ in range(4)]
    starts, expected = [], []
    for index, model in enumerate(models):
        model.dof_damping *= 1 + index
        data = mujoco.MjData(model)
        data.qpos = 0.1 * index
        starts.append(np.empty(mujoco.mj_stateSize(model, FULL)))
        mujoco.mj_getState(model, data, starts[-1], FULL)
        data.ctrl = 0.4
        expected.append(positions(model, data, 1500))
    workers = [mujoco.MjData(models[0]) for _ in range(2)]
    states, _ = rollout.rollout(models, workers, np.array(starts), np.full((4, 1500, 1), 0.4))
    np.testing.assert_array_equal(states[:, :, 1], expected)


def test_a_bad_attribute_names_itself_in_the_load_error():
    load(tolerance=0.125)
    Path("bad.xml").write_text(Path("model.xml").read_text().replace('"0.125"', '"abc"'))
    with pytest.raises(ValueError, match='tolerance = "abc"'):
        mujoco.MjModel.from_xml_path("bad.xml")


def test_under_another_release_it_names_both_and_the_fix():
    (library,) = (SOURCE / "build").glob("mujoco-3.12.*/mujoco/libmujoco.so.*")
    script = (
        f"import ctypes; host = ctypes.CDLL('{library}')\n"
        f"host.mj_loadPluginLibrary(b'{surestep.PLUGIN}')\n"
        "print('plugins:', host.mjp_pluginCount())"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0
    for text in ("3.12", mujoco.__version__, "MUJOCO_ROOT", "plugins: 0"):
        assert text in done.stdout + done.stderr
