"""A Servo behind wires and sensors that can fail, with MuJoCo as its plant."""

from collections import deque
from dataclasses import dataclass
from pathlib import Path

import mujoco
import numpy as np
import surestep

PERIOD = 0.002
LINK = '<geom type="capsule" size="0.03" fromto="0 0 0 0.4 0 0"/>'


def two_joints(body="", joint="", gear=1):
    return f"""<mujoco><option timestep="{PERIOD}"/>
      <default><joint axis="0 1 0" range="-150 150" damping="0.2" armature="0.02" {joint}/>
      </default>
      <worldbody><body pos="0 0 1" {body}><joint name="shoulder"/>{LINK}
        <body pos="0.4 0 0" {body}><joint name="elbow"/>{LINK}</body></body></worldbody>
      <actuator><motor joint="shoulder" gear="{gear}" ctrlrange="{-30 / gear} {30 / gear}"/>
        <motor joint="elbow" gear="{gear}" ctrlrange="{-10 / gear} {10 / gear}"/>
      </actuator></mujoco>"""


ENDLESS = f"""<mujoco><worldbody><body>
  <joint name="spin" axis="0 1 0" damping="0.1" armature="0.02"/>
  {LINK}</body></worldbody><actuator><motor joint="spin" ctrlrange="-20 20"/></actuator></mujoco>"""


def seven_joints(seed=0):
    """About a cobot: 1 m long and 18 kg, with geared joints."""
    random = np.random.default_rng(seed)
    bodies, motors = "", ""
    for k in reversed(range(7)):
        force, rotor = (87, 0.3) if k < 4 else (12, 0.08)
        mass, length = np.array([4 - 0.5 * k, 0.15]) * random.uniform(0.8, 1.2, 2)
        bodies = f"""<body pos="0.02 0 {length}"><joint name="j{k}" axis="0 {k % 2} {1 - k % 2}"
          armature="{rotor}" damping="1" range="-160 160"/><geom type="capsule" size="0.05"
          fromto="0 0 0 0.02 0 0.15" mass="{mass}" contype="0" conaffinity="0"/>{bodies}</body>"""
        motors = f'<motor joint="j{k}" ctrlrange="{-force} {force}"/>' + motors
    return f"""<mujoco><option timestep="{PERIOD}" integrator="implicitfast"/>
      <worldbody>{bodies}</worldbody><actuator>{motors}</actuator></mujoco>"""


def sine(amplitude=0.5, rate=1.5):
    def target(time):
        wave = amplitude * np.sin(rate * time)
        return wave, amplitude * rate * np.cos(rate * time), -(rate**2) * wave

    return target


def pose(position):
    return lambda _: (position,)


@dataclass
class Run:
    """A row per step."""

    time: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    force: np.ndarray
    reference: np.ndarray
    promise: np.ndarray
    status: np.ndarray

    @property
    def error(self):
        return np.abs(self.position - self.reference)

    @property
    def rate(self):
        return np.abs(np.diff(self.force, axis=0)) / PERIOD

    def first(self, status):
        """The time from the start of this run."""
        return self.time[list(self.status).index(status)] - self.time[0]

    def is_promised(self):
        return np.isfinite(self.promise).all() and (self.error <= self.promise).all()

    def longest_false_promise(self):
        longest = count = 0
        for is_left in (self.error > self.promise).any(axis=1):
            count = count + 1 if is_left else 0
            longest = max(longest, count)
        return longest * PERIOD


class Loop:
    """The plant is a tenth heavier than the model. `sense` may be replaced, to fail."""

    def __init__(self, xml=None, fit=None, delay=0, noise=(2e-5, 2e-3), seed=1, **keys):
        Path("robot.xml").write_text(xml or two_joints())
        self.model = mujoco.MjModel.from_xml_path("robot.xml")
        self.limits = self.model.actuator_ctrlrange[:, 1] * self.model.actuator_gear[:, 0]
        self.nominal = mujoco.MjModel.from_xml_path("robot.xml")
        self.still = mujoco.MjData(self.nominal)
        self.model.body_mass[:] *= 1.1
        self.model.body_inertia[:] *= 1.1
        self.data = mujoco.MjData(self.model)
        mujoco.mj_setConst(self.model, self.data)
        keys = {"tolerance": 0.005, "known_delay": delay * PERIOD, "inference": "laplace"} | keys
        self.servo = surestep.Servo("robot.xml", keys | {"period": PERIOD}, fit=fit)
        self.servo.wait_for_fit()
        self.random, self.noise, self.count = np.random.default_rng(seed), noise, self.model.nv
        self.added_gravity = keys.get("robot_adds_gravity") is True
        self.force = self.weight() * (not self.added_gravity)
        self.under_way = deque([self.force] * delay)
        self.push = np.zeros(self.count)
        self.rate_limit = np.inf

    def weight(self):
        self.still.qpos[:] = self.data.qpos
        mujoco.mj_forward(self.nominal, self.still)
        return self.still.qfrc_bias.copy()

    def true_reading(self):
        noise = self.random.normal(0, 1, (2, self.count)) * np.array(self.noise)[:, None]
        return self.data.qpos + noise[0], self.data.qvel + noise[1]

    def sense(self):
        return self.true_reading()

    def act(self, command):
        step = self.rate_limit * PERIOD
        self.force = np.minimum(np.maximum(command, self.force - step), self.force + step)
        return self.force + (self.weight() if self.added_gravity else 0)

    def advance(self, command):
        self.under_way.append(command)
        self.data.qfrc_applied[:] = self.act(self.under_way.popleft()) + self.push
        mujoco.mj_step(self.model, self.data)

    def run(self, seconds, target=None, is_lost=lambda _: False, until=None, tells_time=True):
        target, rows, elapsed = target or sine(), [], PERIOD
        for _ in range(round(seconds / PERIOD)):
            time = self.data.time
            if rows and is_lost(time):
                elapsed += PERIOD
                self.advance(rows[-1][3])
                continue
            asked = [np.zeros(self.count) + part for part in target(time)]
            force = self.servo.step(*self.sense(), *asked, elapsed=elapsed if tells_time else None)
            seen = self.servo.reference, self.servo.promise, self.servo.status
            rows.append((time, self.data.qpos.copy(), self.data.qvel.copy(), force, *seen))
            elapsed = PERIOD
            self.advance(force)
            if seen[2] == until:
                break
        return Run(*map(np.array, zip(*rows, strict=True)))

    def learn(self):
        rest = np.zeros(self.count)
        while self.servo.phase < 2 and self.data.time < 90:
            self.advance(self.servo.step(*self.sense(), rest))
        return self.servo.fit


class GearedLoop(Loop):
    """Behind a bus: 17 bits, a filtered velocity, a period of delay, a lag, lost commands, a limit
    on the torque's rate, friction that grows with the load, ripple, and wrong torque constants."""

    def __init__(self, xml, **keys):
        super().__init__(xml, **({"delay": 1} | keys))
        self.friction = self.limits * self.random.uniform(0.03, 0.06, self.count)
        self.constants = self.random.uniform(0.9, 1.1, self.count)
        self.counted, self.speed = np.zeros(self.count), np.zeros(self.count)
        self.held = self.lagging = self.force
        self.rate_limit = 1000

    def sense(self):
        step = 2 * np.pi / 2**17
        counted = np.round(self.data.qpos / step) * step
        share = 1 - np.exp(-2 * np.pi * 40 * PERIOD)
        self.speed = self.speed + share * ((counted - self.counted) / PERIOD - self.speed)
        self.counted = counted
        return counted, self.speed

    def act(self, command):
        self.held = self.held if self.random.uniform() < 0.02 else command
        self.lagging = self.lagging + (1 - np.exp(-PERIOD / 0.003)) * (
            super().act(self.held) - self.lagging
        )
        self.model.dof_frictionloss[:] = self.friction + 0.1 * np.abs(self.lagging)
        return self.constants * self.lagging + 0.008 * self.limits * np.sin(200 * self.data.qpos)
