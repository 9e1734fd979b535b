"""Stand-ins for the robots that the examples drive."""

import os
import select
import threading
import tty
from types import SimpleNamespace

import mujoco
import numpy as np
from hobby import COUNT


class MockBus(threading.Thread):
    """Feetech servos on a pseudo-terminal. Each write of the goals takes one period."""

    def __init__(self, arm):
        super().__init__()
        self.arm, self.switched_on, self.is_over = arm, set(), False
        self.own_end, self.other_end = os.openpty()
        tty.setraw(self.other_end)

    def answer(self, servo, data=b""):
        body = bytes([servo, len(data) + 2, 0]) + data
        os.write(self.own_end, b"\xff\xff" + body + bytes([~sum(body) & 0xFF]))

    def serve(self, servo, instruction, data):
        if instruction == 0x03 and data == bytes([40, 1]):
            self.switched_on.add(servo)
            self.answer(servo)
        elif instruction == 0x82 and data[:2] == bytes([56, 2]):
            for each in data[2:]:
                count = round(self.arm.read()[each - 1] / COUNT) + 2048
                self.answer(each, count.to_bytes(2, "little"))
        elif instruction == 0x83 and data[:2] == bytes([42, 2]):
            goals = np.frombuffer(data[2:], [("id", "u1"), ("count", "<u2")])
            self.arm.advance(COUNT * (np.sort(goals)["count"] - 2048.0))

    def run(self):
        pending = b""
        while not self.is_over:
            if select.select([self.own_end], [], [], 0.05)[0]:
                pending += os.read(self.own_end, 4096)
            while len(pending) > 3 and len(pending) >= (end := 4 + pending[3]):
                packet, pending = pending[:end], pending[end:]
                if packet[:2] == b"\xff\xff" and sum(packet[2:]) & 0xFF == 0xFF:
                    self.serve(packet[2], packet[4], packet[5:-1])


class MockFranka:
    """The part of pylibfranka that the example uses. Like the robot, it adds gravity."""

    RealtimeConfig = SimpleNamespace(kIgnore=0, kEnforce=1)

    def __init__(self, xml):
        self.model = mujoco.MjModel.from_xml_string(xml)
        self.model.opt.timestep = 0.001
        self.model.opt.gravity[:] = 0
        self.data = mujoco.MjData(self.model)

    def Robot(self, *_):
        return self

    def Torques(self, values):
        return SimpleNamespace(values=values)

    def start_torque_control(self):
        return self

    def read_once(self):
        return SimpleNamespace(q=self.data.qpos.copy(), dq=self.data.qvel.copy())

    def readOnce(self):
        return self.read_once(), SimpleNamespace(to_sec=lambda: 0.001)

    def writeOnce(self, torques):
        self.data.ctrl[:] = torques.values
        mujoco.mj_step(self.model, self.data)
