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

    def __init__(self, arm, middles=(2048,) * 5):
        super().__init__()
        self.arm, self.middles, self.is_over = arm, np.array(middles), False
        self.switched_on, self.lowest = set(), np.inf
        self.registers = {servo: bytearray(128) for servo in range(1, 6)}
        for own, middle in zip(self.registers.values(), middles, strict=True):
            own[0:5] = 3, 10, 0, *(777).to_bytes(2, "little")  # its firmware and model
            own[9:13] = np.array([middle - 1200, middle + 1200], "<u2").tobytes()
        self.error, self.is_silent, self.repeats = 0, False, False
        self.on_step = lambda: None
        self.own_end, self.other_end = os.openpty()
        tty.setraw(self.other_end)

    def answer(self, servo, data=b""):
        body = bytes([servo, len(data) + 2, self.error]) + data
        return b"" if self.is_silent else b"\xff\xff" + body + bytes([~sum(body) & 0xFF])

    def read(self, servo, address, size):
        count = round(self.arm.read()[servo - 1] / COUNT + self.middles[servo - 1])
        self.registers[servo][56:58] = int(count).to_bytes(2, "little")
        return self.answer(servo, bytes(self.registers[servo][address : address + size]))

    def write(self, servo, address, values):
        self.registers[servo][address : address + len(values)] = values
        if self.registers[servo][40]:
            self.switched_on.add(servo)

    def serve(self, servo, instruction, data):
        reply = b""
        if instruction == 0x82:
            reply = b"".join(self.read(each, *data[:2]) for each in data[2:])
            reply *= 2 if self.repeats else 1  # the second comes too late for anyone
            self.repeats = False
        elif instruction == 0x83:
            for start in range(2, len(data), data[1] + 1):
                self.write(data[start], data[0], data[start + 1 : start + 1 + data[1]])
            if data[0] == 42:
                goals = [int.from_bytes(own[42:44], "little") for own in self.registers.values()]
                self.arm.advance(COUNT * (goals - self.middles))
                self.lowest = min(self.lowest, self.arm.data.site("tool").xpos[2])
                self.on_step()
        elif servo in self.registers:
            if instruction == 0x03:
                self.write(servo, data[0], data[1:])
            reply = self.read(servo, *data) if instruction == 0x02 else self.answer(servo)
        os.write(self.own_end, reply)

    def run(self):
        pending = b""
        while (is_ready := select.select([self.own_end], [], [], 0.05)[0]) or not self.is_over:
            if is_ready:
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
        self.thresholds, self.reflex_at = None, np.inf

    def set_collision_behavior(self, *thresholds):
        self.thresholds = thresholds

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
        if self.data.time > self.reflex_at:
            raise RuntimeError("reflex")
        self.data.ctrl[:] = torques.values
        mujoco.mj_step(self.model, self.data)
