"""A fit as a model, and as the plants of a study."""

import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from conftest import cli
from fitted_arms import STEP, force_error, is_possible, plant_of, random_arm, record
from robots import write

QUICK_FIT = {"inference": "laplace", "samples": 150}
LATE = 3


class Fitted:
    def __init__(self, folder, xml, plant, **recording):
        self.model, self.fit, self.plant = folder / "arm.xml", folder / "fit.json", plant
        self.model.write_text(xml)
        self.original = mujoco.MjModel.from_xml_string(xml)
        surestep.fit_log(
            record(plant, 12, 1, **recording), self.model, self.keys(), out=self.fit, threads=1
        )
        self.unseen = record(plant, 5, 2, **recording)

    def keys(self):
        return {
            **QUICK_FIT,
            "command": "position" if self.plant.actuator_biasprm[0, 1] else "force",
        }

    def export(self):
        done = surestep.export(self.fit, self.model, "out/fitted.xml")
        return done, mujoco.MjModel.from_xml_path(str(done.model))

    def gain(self, model):
        errors = (force_error(each, self.plant, self.unseen) for each in (self.original, model))
        return next(errors) / next(errors)

    def draw(self, trial, **keys):
        settings = {"plant.from_fit": self.fit, "trials": 50, "check_task": "false", **keys}
        return surestep.Plant(self.model, settings, trial)


@pytest.fixture(scope="module")
def torques(tmp_path_factory):
    xml = random_arm(1)
    plant = plant_of(xml, 1, payload=0.3)
    return Fitted(tmp_path_factory.mktemp("torques"), xml, plant, late=LATE, dither=10)


@pytest.fixture(scope="module")
def servos(tmp_path_factory):
    xml = random_arm(2, joints=2, servo=100)
    return Fitted(tmp_path_factory.mktemp("servos"), xml, plant_of(xml, 2, gain=0.5), late=10)


def test_the_exported_model_is_nearer_to_the_plant_and_keeps_the_rest(torques):
    done, model = torques.export()
    assert torques.gain(model) > 3
    assert is_possible(model)
    for field in ("names", "body_pos", "body_quat", "mesh_vert", "geom_size", "actuator_ctrlrange"):
        assert getattr(model, field) == pytest.approx(getattr(torques.original, field)), field
    assert model.body("finger").mass == pytest.approx(0.05)
    assert model.dof_damping[-1] == 10
    assert model.actuator_delay == pytest.approx(LATE * STEP, abs=STEP / 2)
    assert 'class="geared"' in done.model.read_text()
    load = "import mujoco; assert mujoco.MjModel.from_xml_path('out/fitted.xml').nplugin == 0"
    subprocess.run([sys.executable, "-c", load], check=True)


def test_the_table_has_the_written_values_and_ranges_that_hold_the_plant(torques):
    done, model = torques.export()
    rows = {(row.name, row.parameter): row for row in done.parameters}
    assert all(row.low <= row.fitted <= row.high for row in done.parameters)
    inside = []
    for k in range(4):
        body = model.body(f"link{k}")
        turn = np.zeros(9)
        mujoco.mju_quat2Mat(turn, body.iquat)
        inertia = turn.reshape(3, 3) * body.inertia @ turn.reshape(3, 3).T
        assert rows[f"link{k}", "mass"].fitted == pytest.approx(body.mass[0])
        assert rows[f"link{k}", "pos_y"].fitted == pytest.approx(body.ipos[1])
        assert rows[f"link{k}", "inertia_xz"].fitted == pytest.approx(inertia[0, 2])
        for name in ("armature", "damping", "frictionloss"):
            row = rows[f"j{k}", name]
            assert row.fitted == pytest.approx(getattr(model, f"dof_{name}")[k])
            inside.append(row.low <= getattr(torques.plant, f"dof_{name}")[k] <= row.high)
    assert sum(inside) >= 10
    assert rows["j1", "damping"].revealed
    assert rows["j1", "damping"].high - rows["j1", "damping"].low < 0.3
    # No joint feels the mass of a link that only turns about the vertical.
    assert not rows["link0", "mass"].revealed
    assert "body link0: mass" in done.report.partition("Not revealed")[2]
    assert "What MJCF cannot express" in done.report


@pytest.mark.parametrize("compiler", ['inertiafromgeom="true"', 'boundmass="0.1"'])
def test_the_compiler_does_not_undo_the_export(torques, compiler):
    model = write("other.xml", random_arm(1, compiler=compiler))
    surestep.export(surestep.Fit.load(torques.fit), model, "fitted.xml")
    assert torques.gain(mujoco.MjModel.from_xml_path("fitted.xml")) > 3


def test_a_payload_keeps_its_weight_under_gravity_compensation(tmp_path):
    xml = random_arm(3, joints=3, body='gravcomp="1"')
    fitted = Fitted(tmp_path, xml, plant_of(xml, 3, payload=0.5))
    _, model = fitted.export()
    assert model.body("fitted payload").mass == pytest.approx(0.5, abs=0.05)
    assert fitted.gain(model) > 10
    with fitted.draw(0) as plant:
        assert fitted.gain(plant.model) > 5


def replay_error(model, log):
    data, errors = mujoco.MjData(model), []
    for position, goal in zip(log["position"], log["goal_position"], strict=True):
        errors.append(data.qpos[: len(goal)] - position)
        data.ctrl = goal
        mujoco.mj_step(model, data)
    return np.sqrt(np.mean(np.square(errors)))


def test_exported_servos_replay_a_log_that_the_fit_has_not_seen(servos):
    done, model = servos.export()
    assert replay_error(model, servos.unseen) < replay_error(servos.original, servos.unseen) / 10
    gain = next(row for row in done.parameters if (row.name, row.parameter) == ("j1", "kp"))
    assert gain.low < 50 < gain.high < 100
    # The log shows only the sum of the joint's damping and the servo's.
    damping = next(row for row in done.parameters if (row.name, row.parameter) == ("j1", "damping"))
    assert damping.low < servos.plant.dof_damping[1] < damping.high and not damping.revealed
    assert damping.fitted == damping.original
    assert model.actuator_gainprm[1, 0] == pytest.approx(gain.fitted)
    assert model.actuator_biasprm[1, 1] == pytest.approx(-gain.fitted)


def test_a_model_without_actuators_is_given_the_fitted_servos(servos):
    bare = re.sub("<actuator>.*</actuator>", "", servos.model.read_text())
    surestep.export(servos.fit, write("bare.xml", bare), "fitted.xml")
    own = replay_error(mujoco.MjModel.from_xml_path("fitted.xml"), servos.unseen)
    assert own == pytest.approx(replay_error(servos.export()[1], servos.unseen), rel=0.05)


def test_two_servos_on_one_joint_share_the_fitted_gains(servos):
    spec = mujoco.MjSpec.from_file(str(servos.model))
    for first in list(spec.actuators):
        second = spec.add_actuator(target=first.target, trntype=first.trntype)
        second.biastype = first.biastype
        second.gainprm, second.biasprm = 0.75 * first.gainprm, 0.75 * first.biasprm
        first.gainprm, first.biasprm = 0.25 * first.gainprm, 0.25 * first.biasprm
    surestep.export(servos.fit, write("pairs.xml", spec.to_xml()), "fitted.xml")
    gains = mujoco.MjModel.from_xml_path("fitted.xml").actuator_gainprm[:, 0].reshape(2, -1)
    whole = servos.export()[1].actuator_gainprm[:, 0]
    assert gains == pytest.approx(np.outer([0.25, 0.75], whole), rel=1e-4)


def test_bad_input_is_named_and_nothing_is_written(torques):
    cli("attach", torques.model, "--out", "attached.xml")
    longer = write("longer.xml", random_arm(1).replace('pos="0.02 0 0.2"', 'pos="0.02 0 0.3"'))
    surestep.fit([[0.0], [1], [2], [3]], [0.0, 1, 0, 2], inference="laplace").save("gp.json")
    for fit, model, out, cause in [
        (torques.fit, longer, "new.xml", 'has joint "j1" in another place'),
        (torques.fit, write("short.xml", random_arm(1, 3)), "new.xml", 'named "j3"'),
        (torques.fit, "attached.xml", "new.xml", "before `surestep attach`"),
        (torques.fit, torques.model, torques.model, "is the model itself"),
        ("gp.json", torques.model, "new.xml", "no physical parameters"),
    ]:
        assert cause in cli("export", fit, "--model", model, "--out", out, code=2).stderr
    assert not list(Path().glob("new*"))
    for model, key, cause in [
        (longer, "seed=1", "in another place"),
        (torques.model, "joints=j0", "the fit was made for j0, j1, j2, j3"),
    ]:
        keys = [f"--set=plant.from_fit={torques.fit}", f"--set={key}"]
        assert cause in cli("run", model, *keys, code=2).stderr


def test_drawn_plants_are_possible_and_like_the_robot_and_unlike_each_other(torques):
    masses, gains = [], []
    for trial in range(6):
        with torques.draw(trial) as plant:
            assert is_possible(plant.model)
            gains.append(torques.gain(plant.model))
            masses.append(plant.model.body("link0").mass[0])
            assert plant.nominal.body("link0").mass == 3
    assert np.ptp(masses) > 0.3
    assert min(gains) > 1 and np.median(gains) > 2
    with torques.draw(5, **{"plant.mass_scale": 2}) as plant:
        assert plant.model.body("link0").mass == pytest.approx(2 * masses[5])


def test_drawn_plants_have_the_measured_delay(torques):
    speeds = []
    for kick in (0, 20):
        with torques.draw(0) as plant:
            speeds.append([])
            for _ in range(12):
                plant.step([kick, 0, 0, 0])
                speeds[-1].append(plant.data.qvel[0])
    gained = np.subtract(speeds[1], speeds[0])
    assert 12 - gained[-1] / (gained[-1] - gained[-2]) == pytest.approx(LATE, abs=0.7)


def test_drawn_servos_replay_the_log(servos):
    at_rest = {"initial.position_std": 0, "initial.velocity_std": 0, "initial.pose": 0}
    errors = []
    with servos.draw(1, **at_rest) as plant:
        log = servos.unseen
        for position, goal in zip(log["position"], log["goal_position"], strict=True):
            errors.append(plant.data.qpos[:2] - position)
            plant.step(goal)
    assert np.sqrt(np.mean(np.square(errors))) < replay_error(servos.original, log) / 5


def test_a_study_of_the_robot_lists_its_plants_and_knows_its_fit(torques):
    Path("own.json").write_bytes(torques.fit.read_bytes())
    keys = {"plant.from_fit": "own.json", "trials": 4, "methods": "robust", "duration": 6}
    keys |= {"controller.fit": torques.fit, "controller.reference_amplitude": 0.3}
    command = ["run", torques.model, *(f"--set={k}={v}" for k, v in keys.items()), "--out=study"]
    assert "held in 4 of 4" in cli(*command).stdout
    with open("study/plants.csv") as table:
        assert len({row["plant.from_fit.mass"] for row in csv.DictReader(table)}) == 4
    assert 'from_fit = "../own.json"' in Path("study/scenario.toml").read_text()
    changed = json.loads(Path("own.json").read_text())
    changed["residual"]["samples"][0][0] += 0.01
    Path("own.json").write_text(json.dumps(changed))
    assert "different study" in cli(*command, code=2).stderr


def test_an_attached_model_has_a_fit_of_itself_and_not_of_a_drawn_plant():
    keys = [f"--set=model={surestep.MODELS / 'two_link.xml'}", "--set=inference=laplace"]
    cli("attach", "geared", *keys, "--set=plant.mass_scale=1.5", "--learn", "--out", "arm.xml")
    model = mujoco.MjModel.from_xml_path("arm.xml")
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    mujoco.mj_step(model, data, round(3 / model.opt.timestep))
    for _ in range(round(3 / model.opt.timestep)):
        mujoco.mj_step(model, data)
        assert np.isfinite(data.sensor("surestep promise").data).all()


def test_the_rival_takes_out_a_sag_that_its_model_does_not_allow_for(servos):
    stiff = write("stiff.xml", random_arm(2, joints=2, servo=10000))
    keys = {"plant.from_fit": servos.fit, "methods": "tuned", "trials": 1, "set_point": 1}
    keys |= {"controller.period": 0.02, "check_task": "false", "initial.pose": 1}
    result = surestep.run(stiff, keys)
    assert result.summary["tuned"]["worst_position_error"] < 0.005
    assert result.text.startswith("Passed") and "report.html" not in result.text


def test_a_flywheels_centre_can_move():
    xml = """<mujoco><worldbody><body><joint axis="0 1 0"/><geom size=".1" mass="3"/></body>
      </worldbody></mujoco>"""
    keys = {"plant.centre_shift": 0.05, "initial.position_std": 0, "initial.velocity_std": 0}
    with surestep.Plant(write("wheel.xml", xml), keys) as plant:
        plant.step([0])
        x, _, z = plant.model.body_ipos[1]
        expected = 3 * 9.81 * x / (0.4 * 3 * 0.1**2 + 3 * (x**2 + z**2))
        assert x != 0 and plant.data.qvel[0] == pytest.approx(plant.period * expected, rel=1e-3)
