"""The hobby arm under MuJoCo's own position servos, behind a slow bus and coarse encoders."""

from collections import deque
from pathlib import Path

import mujoco
import numpy as np
import surestep

MODEL = surestep.MODELS / "hobby_arm.xml"
HOME = np.array([0, -0.2, -0.3, 0.2, 0])
COUNT = 2 * np.pi / 4096
STEP = 1 / 1500
STIFF = '<position joint="j" kp="500" kv="100" forcerange="-28 28"/>'


def one_joint(actuator, integrator="implicitfast", friction=0.3):
    Path("one.xml").write_text(f"""<mujoco><option integrator="{integrator}"/><worldbody><body>
        <joint name="j" axis="0 1 0" armature="0.1" frictionloss="{friction}"/>
        <geom size="0.05" pos="0.3 0 0" mass="1"/></body></worldbody>
        <actuator>{actuator}</actuator></mujoco>""")
    return "one.xml"


def servo_chain():
    """Four links under stiff servos, about alternate axes."""
    bodies = "".join(
        f"""<body pos="0.2 0 0"><joint name="j{k}" axis="0 {k % 2} {1 - k % 2}" armature="0.1"/>
            <geom size="0.04" pos="0.2 0 0" mass="0.5" contype="0"/>"""
        for k in range(4)
    )
    servos = "".join(STIFF.replace('"j"', f'"j{k}"') for k in range(4))
    Path("chain.xml").write_text(f"""<mujoco><option integrator="implicitfast"/>
        <worldbody>{bodies}{"</body>" * 4}</worldbody><actuator>{servos}</actuator></mujoco>""")
    return "chain.xml"


def sine(time, amplitude=0.4):
    rates = np.array([1.5, 1.2, 1.7, 1.9, 1.3])
    wave = amplitude * np.sin(rates * time)
    return HOME + wave, amplitude * rates * np.cos(rates * time), -(rates**2) * wave


def at_home(_):
    return (HOME,)


class Hobby:
    """Heavier than its model, and with other gains."""

    def __init__(self, rate=50, fit=None, model=MODEL, servo=True, **keys):
        self.model = mujoco.MjModel.from_xml_path(str(model))
        self.model.opt.timestep = STEP
        self.model.body_mass[:] *= 1.15
        for actuator, factor in enumerate([0.75, 1.25, 0.8, 1.3, 1.0]):
            self.model.actuator_gainprm[actuator, 0] *= factor
            self.model.actuator_biasprm[actuator, 1] *= factor
        self.data = mujoco.MjData(self.model)
        self.data.qpos[:] = self.data.ctrl[:] = HOME
        self.period, self.time = 1 / rate, 0.0
        self.set_delay(0.025)
        self.sense = lambda reading: reading
        self.log = []
        if servo:
            keys = {"command": "position", "period": self.period, **keys}
            self.servo = surestep.Servo(None if fit else model, keys, fit=fit)
            self.servo.wait_for_fit()

    def set_delay(self, seconds):
        self.under_way = deque([self.data.ctrl.copy()] * round(seconds / STEP))

    def read(self):
        return self.sense(COUNT * np.round(self.data.qpos / COUNT))

    def advance(self, set_points, periods=1):
        for _ in range(round(periods * self.period / STEP)):
            self.under_way.append(set_points)
            self.data.ctrl[:] = self.under_way.popleft()
            mujoco.mj_step(self.model, self.data)
        self.time += periods * self.period

    def run(self, seconds, target=sine):
        """Returns, as arrays with a row per step, what happened."""
        rows = []
        for _ in range(round(seconds / self.period)):
            seen, truth = self.read(), self.data.qpos.copy()
            sent = self.servo.step(seen, None, *target(self.time))
            error, asked = truth - self.servo.reference, target(self.time)[0]
            rows.append((truth, seen, sent, np.abs(error), asked, self.servo.promise))
            rows[-1] += (self.servo.status,)
            self.advance(sent)
        names = ("position", "seen", "sent", "error", "asked", "promise", "status")
        columns = zip(names, zip(*rows, strict=True), strict=True)
        return type("Run", (), {name: np.array(column) for name, column in columns})

    def learn(self):
        while self.servo.phase < 2:
            self.run(1, at_home)
            assert self.servo.status != "stopped", self.servo.reason
        self.time = 0.0
        return self.servo.fit

    def record(self, seconds, goal):
        """A log of goals that are sent as they are."""
        times = np.arange(round(seconds / self.period)) * self.period
        positions = []
        for time in times:
            positions.append(self.read())
            self.advance(goal(time))
        goals = np.array([goal(time) for time in times])
        return {"time": times, "position": np.array(positions), "goal_position": goals}
