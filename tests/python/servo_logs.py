"""Recordings of a two-joint arm under position servos, and the command that pip installs."""

import subprocess
import sys
from collections import deque

import mujoco
import numpy as np

ARM = """<mujoco><option integrator="implicitfast"/>
  <default><joint axis="0 1 0" range="-150 150" damping="0.2" armature="0.02" frictionloss="0.1"/>
    <geom type="capsule" size="0.03" fromto="0 0 0 0.4 0 0"/></default>
  <worldbody><body pos="0 0 1"><joint name="shoulder"/><geom/>
    <body pos="0.4 0 0"><joint name="elbow"/><geom/></body></body></worldbody>
  <actuator><position joint="shoulder" kp="200" kv="15" forcerange="-30 30"/>
    <position joint="elbow" kp="60" kv="4" forcerange="-10 10"/></actuator></mujoco>"""
KEYS = {"command": "position", "inference": "laplace", "samples": 40}


def record(sent=lambda goal, position: goal, seed=0, has_steps=False):
    """Twelve seconds at 50 Hz of an arm that is a tenth heavier than its model."""
    model = mujoco.MjModel.from_xml_string(ARM)
    model.body_mass[:] *= 1.1
    data, time = mujoco.MjData(model), np.arange(600) * 0.02
    rates = np.random.default_rng(seed).uniform(0.7, 3, (3, 1, 2))
    goals = 0.3 * np.sin(rates * time[:, None]).sum(axis=0) * np.minimum(time, 1)[:, None]
    if has_steps:
        goals = 0.3 * np.sign(goals[np.arange(600) // 40 * 40].round(1))
    positions, under_way = [], deque([np.zeros(2)])
    for goal in goals:
        positions.append(data.qpos.round(4))
        under_way.append(sent(goal, positions[-1]))
        data.ctrl[:] = under_way.popleft()
        mujoco.mj_step(model, data, 10)
    return time, np.array(positions), goals


def wheel(*arguments, code=0):
    command = [sys.executable, "-m", "surestep", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == code, done.stderr + done.stdout
    return done
