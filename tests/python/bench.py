"""A three-joint arm whose plant is Pinocchio's forward dynamics, with no MuJoCo in the loop."""

from collections import deque

import numpy as np
import pinocchio as pin
import surestep
from robots import write

PERIOD = 0.002
KEYS = {"period": PERIOD, "tolerance": 0.005, "known_delay": PERIOD}
FRICTION, VISCOUS, ROTOR = np.array([0.8, 1.0, 0.3]), 0.4, np.array([0.3, 0.3, 0.08])


def arm_urdf(scale=1.0):
    """As URDFs come: without rotor inertia or friction."""
    xml = '<robot name="arm"><link name="l0"/>'
    for k, (axis, origin) in enumerate([("0 0 1", 0), ("0 1 0", 0.1), ("0 1 0", 0.35)]):
        inertia = " ".join(f'i{a}="{0.02 * scale}"' for a in ("xx", "yy", "zz"))
        xml += f"""<link name="l{k + 1}"><inertial><origin xyz="{0.05 + 0.06 * k} 0 0"/>
            <mass value="{(3 - k) * scale}"/><inertia {inertia} ixy="0" ixz="0" iyz="0"/>
          </inertial></link>
          <joint name="j{k}" type="revolute"><parent link="l{k}"/><child link="l{k + 1}"/>
            <origin xyz="{origin} 0 0"/><axis xyz="{axis}"/>
            <limit lower="-3" upper="3" effort="{(60, 60, 20)[k]}" velocity="5"/></joint>"""
    return xml + "</robot>"


def sine(time, amplitude=0.5, rates=(1.5, 1.1, 1.9)):
    rates = np.array(rates)
    wave = amplitude * np.sin(rates * time)
    return wave, amplitude * rates * np.cos(rates * time), -(rates**2) * wave


def at_rest(_):
    return np.zeros(3), np.zeros(3), np.zeros(3)


class Bench:
    """Heavier than its model, with geared joints, noisy sensors and a period of delay."""

    def __init__(self, fit=None, **keys):
        self.model = pin.buildModelFromXML(arm_urdf(1.15))
        self.model.armature[:] = ROTOR
        self.data, self.bare = self.model.createData(), self.model.inertias[3].copy()
        self.file = write("arm.urdf", arm_urdf())
        self.servo = surestep.Servo(self.file, {**KEYS, **keys}, fit=fit)
        self.servo.wait_for_fit()
        self.q, self.v, self.push, self.time = np.zeros(3), np.zeros(3), np.zeros(3), 0.0
        self.sent = deque([pin.computeGeneralizedGravity(self.model, self.data, self.q).copy()])
        self.random = np.random.default_rng(1)
        self.log = []

    def hold(self, mass):
        load = pin.Inertia(mass, np.array([0.3, 0, 0]), np.zeros((3, 3)))
        self.model.inertias[3] = self.bare + load

    def advance(self, force):
        """A continuous plant, in four steps."""
        self.sent.append(force)
        acting = self.sent.popleft() + self.push
        for _ in range(4):
            net = acting - VISCOUS * self.v - FRICTION * np.tanh(self.v / 0.005)
            a = pin.aba(self.model, self.data, self.q, self.v, net)
            self.q = self.q + PERIOD / 4 * (self.v + PERIOD / 8 * a)
            self.v = self.v + PERIOD / 4 * a
        self.time += PERIOD

    def run(self, seconds, target=sine):
        """Returns a row per step of each joint's error, each joint's promise, and the alarm."""
        errors, promises, alarms = [], [], []
        for _ in range(round(seconds / PERIOD)):
            q, v = self.q + self.random.normal(0, 2e-5, 3), self.v + self.random.normal(0, 2e-3, 3)
            force = self.servo.step(q, v, *target(self.time))
            errors.append(np.abs(self.q - self.servo.reference))
            promises.append(self.servo.promise)
            alarms.append(self.servo.alarm)
            self.log.append([self.time, *q, *v, *self.sent[0]])
            self.advance(force)
        return np.array(errors), np.array(promises), np.array(alarms)
