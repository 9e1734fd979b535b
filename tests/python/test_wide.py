"""The effects of scenario wide, and what a study says of its plants."""

import os
import subprocess
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from conftest import QUICK, cli, command, flags
from robots import ROD, link, write
from scipy import stats
from surestep._program import environment

STILL = {"initial.position_std": 0, "initial.velocity_std": 0, "timestep": 0.002}
WHEEL = link(joint='armature="1"').replace("<mujoco>", '<mujoco><option gravity="0 0 0"/>')
PAIR = f"""<mujoco><option gravity="0 0 0" timestep="0.002"/><default><geom contype="0"/></default>
  <worldbody><body name="base">{{}}<inertial pos="0 0 0" mass="{{}}" diaginertia="1 1 1"/>
    <body><joint name="a" axis="0 0 1" armature=".05"/>{ROD}
      <body pos=".5 0 0"><joint name="b" axis="0 0 1" armature=".05"/>{ROD}</body></body>
  </body></worldbody>{{}}
  <actuator><motor joint="a" ctrlrange="-20 20"/><motor joint="b" ctrlrange="-10 10"/></actuator>
</mujoco>"""


def forces_met(settings, commands, position=0):
    """What acted on a wheel under each command, from its acceleration."""
    plant = surestep.Plant(write("wheel.xml", WHEEL), {**STILL, **settings})
    forces = []
    for value in commands:
        plant.data.qpos, plant.data.qvel = position, 0
        plant.step([value])
        forces.append(plant.data.qvel[0] * plant.nominal.dof_M0[0] / plant.period)
    return np.array(forces)


def test_a_dead_band_comes_off_every_force():
    found = forces_met({"plant.dead_band": 0.1}, [0.5, -0.5, 2, -2])
    assert found == pytest.approx([0, 0, 1.4, -1.4], abs=1e-9)


def test_a_hose_pulls_back_on_one_side_past_its_slack():
    pulls = [forces_met({"plant.hose": 0.05}, [0], q)[0] for q in (-0.7, -0.25, 0.25, 0.7)]
    assert pulls in (pytest.approx([0.6, 0, 0, 0]), pytest.approx([0, 0, 0, -0.6]))


def test_cogging_has_the_stated_size_and_period():
    cogging = {"plant.ripple": 0.02, "plant.ripple_cycles": 36}
    first, quarter, whole = (
        forces_met(cogging, [0], turn / 36)[0] for turn in (0, np.pi / 2, 2 * np.pi)
    )
    assert np.hypot(first, quarter) == pytest.approx(0.12) and whole == pytest.approx(first)


def test_a_delay_that_jitters_takes_each_of_its_values():
    ramp = np.arange(300) / 100
    found = forces_met({"plant.delay": 0.002, "plant.delay_jitter": 0.004}, ramp)
    ages, counts = np.unique(np.round(100 * (ramp - found))[5:], return_counts=True)
    assert list(ages) == [1, 2, 3] and counts.min() > 70


def shaken(step, position):
    path = []
    for k in range(1000):
        step(np.array([6, -2]) * np.cos(2 * np.pi * 7.5 * 0.002 * k))
        path.append(position()[-2:].copy())
    return np.array(path)


def in_mujoco(text):
    model = mujoco.MjModel.from_xml_string(text)
    data = mujoco.MjData(model)

    def step(forces):
        data.ctrl = forces
        mujoco.mj_step(model, data)

    return shaken(step, lambda: data.qpos)


def in_a_plant(settings):
    plant = surestep.Plant(write("pair.xml", PAIR.format("", 1, "")), {**STILL, **settings})
    return shaken(plant.step, lambda: plant.data.qpos), plant


def test_a_table_sways_as_one_on_a_slide_joint_does():
    found, rigid = in_a_plant({"plant.table_frequency": 8})[0], in_mujoco(PAIR.format("", 1, ""))
    rate, mass, misses = 2 * np.pi * 8, 12, []
    for heading in np.linspace(0, np.pi, 60):
        slide = f"""<joint type="slide" axis="{np.cos(heading)} {np.sin(heading)} 0"
          stiffness="{mass * rate**2}" damping="{0.04 * mass * rate}"/>"""
        misses.append(np.abs(in_mujoco(PAIR.format(slide, mass - 2, "")) - found).max())
    assert min(misses) < 0.15 * np.abs(rigid - found).max()


def test_a_differential_is_a_tendon_with_friction_and_a_rotor():
    found, plant = in_a_plant({"plant.differential": 0.05})
    tendon = f"""<tendon><fixed frictionloss="0.5" armature="{plant.nominal.dof_M0[1] / 2}">
      <joint joint="a" coef="1"/><joint joint="b" coef="1"/></fixed></tendon>"""
    assert found == pytest.approx(in_mujoco(PAIR.format("", 1, tendon)), abs=1e-9)
    assert np.abs(found - in_mujoco(PAIR.format("", 1, ""))).max() > 1e-3


def test_a_gear_with_all_but_no_gap_is_rigid():
    rigid, found = in_a_plant({})[0], in_a_plant({"plant.backlash": 2e-6})[0]
    assert np.abs(np.diff(found - rigid, 2, axis=0)).max() < 2e-5


def test_a_gap_is_crossed_with_the_momentum_kept():
    """The rotor flies freely, and then takes its link along with the momentum that it had."""
    gap, force, steps = 0.005, 2, 150
    plant = surestep.Plant(write("wheel.xml", WHEEL), {**STILL, "plant.backlash": gap})
    start, whole = plant.data.qpos[0], plant.nominal.dof_M0[0]
    places = np.array([(plant.step([-force]), plant.data.qpos[0] - start)[1] for _ in range(steps)])
    times = plant.period * np.arange(1, steps + 1)
    flight = np.sqrt(2 * 2 * gap / force)
    assert np.abs(places[times < flight - 2 * plant.period]).max() < gap / 10
    together = -force * times * (times + plant.period) / 2 / whole + 2 * gap / whole
    after = times > flight + 0.02
    assert places[after] == pytest.approx(together[after], abs=gap / 20)


BRIEF = {"model": "model.xml", "methods": "fixed", "duration": 0.02, "settle": 0}


def test_each_plant_of_wide_has_three_or_four_effects_and_each_is_as_likely():
    write("model.xml", link())
    plants = surestep.run("wide", {**BRIEF, "trials": 1500}).plants
    for key in (
        "plant",
        "plant.encoder",
        "plant.link_mass_scale",
        "plant.friction_share",
        "plant.ripple_cycles",
    ):
        assert len(set(plants.pop(key))) > 1
    bits = plants.pop("plant.encoder_bits")
    assert set(bits) == {14, 15, 16, 17, 18}
    shares = [np.mean(values != stats.mode(values).mode) for values in plants.values()]
    assert shares == pytest.approx([3.5 / 16] * 15, abs=0.04)


@pytest.mark.parametrize(
    "actuator",
    [
        '<motor joint="j" ctrlrange="-20 20"/>',
        '<position joint="j" kp="80" kv="3" forcerange="-20 20"/>',
    ],
)
def test_wide_takes_any_model_with_torques_or_set_points(actuator):
    settings = {
        "model": write("model.xml", link(actuator, 'armature=".1"')),
        "trials": 2,
        "controller.inference": "laplace",
    }
    settings["controller.command"] = "position" if "position" in actuator else "force"
    summary = surestep.run("wide", settings).summary
    assert max(summary[name]["median_position_error"] for name in ("robust", "tuned")) < 0.02


@pytest.mark.parametrize("plants", [58, 59, 130])
def test_the_error_limit_and_the_sensitivities_are_scipys(plants):
    settings = {"methods": "fixed", "trials": plants, "duration": 3, "settle": 2, "timestep": 0.004}
    settings |= {"plant.payload": "0 0.2", "plant.damping_scale": "0.9 1.1"}
    run = surestep.run(write("model.xml", link()), settings, out="out")
    summary, errors = run.summary["fixed"], run.trials["max_position_error"]
    above = int(stats.binom.ppf(0.05, plants, 0.05))
    assert summary["error_95"] == (np.sort(errors)[-above] if above else None)
    assert list(run.plants) == ["plant", "plant.damping_scale", "plant.payload"]
    for key, value in summary["sensitivity"].items():
        assert value == pytest.approx(stats.spearmanr(run.plants[key], errors).statistic)
    report = Path("out/report.html").read_text()
    assert "rises with plant.payload (" in report and "with plant.damping_scale" not in report


def test_a_promise_is_counted_in_plants_and_not_in_trials():
    settings = {
        **QUICK,
        "trials": 40,
        "datasets": 20,
        "methods": "robust",
        "plant.mass_scale": "0.9 1.1",
    }
    text = cli(
        "run", "pendulum", *flags({**settings, "controller.samples": 60}), "--out=out"
    ).stdout
    assert "held in 40 of 40 trials" in text
    assert (
        "20 of 20 plants, which shows at least 86%. To show 95% takes 59 plants. "
        "To show 99% takes 299 plants." in text
    )


def test_memory_does_not_grow_with_the_plants():
    def peak(plants):
        settings = {**BRIEF, "methods": "robust", "trials": plants, "plant.mass_scale": "0.9 1.1"}
        settings |= {"controller.inference": "laplace", "controller.starts": 1}
        arguments = command("run", write("model.xml", link()), *flags(settings), "--threads=1")
        process = subprocess.Popen(
            [*arguments, f"--out={plants}"], env=environment(), stdout=subprocess.DEVNULL
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        assert process.returncode == 0
        return usage.ru_maxrss

    assert peak(140) - peak(70) < 1000  # kB


def test_array_tasks_that_start_together_all_finish():
    for attempt in range(3):
        array = {
            "SLURM_ARRAY_TASK_COUNT": "8",
            "SLURM_ARRAY_TASK_MIN": "0",
            "SLURM_ARRAY_TASK_MAX": "7",
        }
        arguments = command(
            "run",
            "pendulum",
            *flags({"methods": "fixed", "trials": 8, "duration": 0.1}),
            "--shard=auto",
            f"--out={attempt}",
        )
        tasks = [
            subprocess.Popen(
                arguments,
                env={**environment(), **array, "SLURM_ARRAY_TASK_ID": str(task)},
                stdout=subprocess.DEVNULL,
            )
            for task in range(8)
        ]
        assert [task.wait() for task in tasks] == [0] * 8
        cli("merge", attempt)
        assert not list(Path(str(attempt)).rglob("*.partial"))
