"""Drives an SO-101 with a Servo: it raises the arm, excites it, fits, tracks, and lays it down.

Read docs/first-run.md before you run this on a robot, and start with the arm folded at rest. It
must have had LeRobot's calibration. MODEL is an MJCF of the arm with its position servos, in which
each joint is at zero in the middle of its range, as in Menagerie's. The gripper is left alone. It
needs `pip install feetech-servo-sdk`.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import scservo_sdk as feetech
import surestep

PERIOD = 0.02
JOINTS = ["shoulder_pan", "shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll"]
KEYS: dict[str, float | str] = {
    "command": "position",
    "period": PERIOD,
    "backlash": 0.007,
    "tolerance": 0.04,
    "speed_limit": 1.5,
    "excite_amplitude": 0.3,
}
RAISED = np.array([0.0, -0.3, -0.3, 0.0, 0.0])  # where all of the motion clears the table
AMPLITUDE, RATE = 0.3, 1.5  # of the sines, in rad and rad/s
RESTING_TIME, LIFTING_TIME, LONGEST_SILENCE = 3.0, 3.0, 0.5

# The STS3215's registers, and its encoder.
LEAST_POSITION, MOST_POSITION, TORQUE_ENABLE, GOAL_POSITION, PRESENT_POSITION = 9, 11, 40, 42, 56
COUNT, LAST_COUNT, SIGN_BIT = 2 * np.pi / 4096, 4095, 0x8000
# Position mode, LeRobot's P, D and I gains, the highest acceleration twice, and no speed limit.
# A fit holds only for the settings that it was made with.
SETTINGS = {33: 0, 21: 16, 22: 32, 23: 0, 41: 254, 85: 254, 46: 0, 47: 0}


class BusError(Exception):
    pass


class Bus:
    """The servos with the ids 1 to 5, in radians. Each read waits for the next period."""

    def __init__(self, device: str, simulated: bool) -> None:
        self.ids = list(range(1, len(JOINTS) + 1))
        self.port, self.packets = feetech.PortHandler(device), feetech.PacketHandler(0)
        self.port.openPort()
        self.simulated, self.last, self.elapsed, self.silence = (
            simulated,
            time.monotonic(),
            0.0,
            0.0,
        )
        self.low, self.high = self.read_words(LEAST_POSITION), self.read_words(MOST_POSITION)
        if np.isnan(self.low + self.high).any():
            raise BusError("not every servo answers; check the port, the power and the ids 1 to 5")
        if np.all(self.high - self.low == LAST_COUNT):
            raise BusError("the servos hold no ranges; calibrate the arm with LeRobot")
        self.middles = (self.low + self.high) / 2

    def read_words(self, address: int) -> np.ndarray:
        """Not a number if a servo does not answer, which the Servo takes as a fault."""
        self.port.ser.reset_input_buffer()  # a late answer must not pass for this one
        self.packets.syncReadTx(self.port, address, 2, self.ids, len(self.ids))
        words = []
        for servo in self.ids:
            data, result, error = self.packets.readRx(self.port, servo, 2)
            if result != feetech.COMM_SUCCESS:
                return np.full(len(self.ids), np.nan)
            if error:
                raise BusError(f"servo {servo} reports: {self.packets.getRxPacketError(error)}")
            word = int.from_bytes(data, "little")
            words.append(SIGN_BIT - word if word & SIGN_BIT else word)
        return np.array(words, dtype=float)

    def read(self) -> np.ndarray:
        time.sleep(0 if self.simulated else max(0.0, self.last + PERIOD - time.monotonic()))
        before, self.last = self.last, time.monotonic()
        self.elapsed = PERIOD if self.simulated else self.last - before
        angles: np.ndarray = COUNT * (self.read_words(PRESENT_POSITION) - self.middles)
        self.silence = self.silence + self.elapsed if np.isnan(angles).any() else 0.0
        if self.silence > LONGEST_SILENCE:
            raise BusError("the servos have stopped answering")
        return angles

    def position(self) -> np.ndarray:
        while np.isnan(angles := self.read()).any():
            pass
        return angles

    def send(self, address: int, values: list[bytes]) -> None:
        writer = feetech.GroupSyncWrite(self.port, self.packets, address, len(values[0]))
        for servo, value in zip(self.ids, values, strict=True):
            writer.addParam(servo, list(value))
        writer.txPacket()

    def write(self, angles: np.ndarray) -> None:
        counts = np.clip(np.rint(angles / COUNT + self.middles), self.low, self.high)
        self.send(GOAL_POSITION, [int(count).to_bytes(2, "little") for count in counts])

    def set_all(self, registers: dict[int, int]) -> None:
        for address, value in registers.items():
            self.send(address, [bytes([value])] * len(self.ids))

    def glide_to(self, goal: np.ndarray) -> None:
        start = self.position()
        for share in np.linspace(0, 1, round(LIFTING_TIME / PERIOD)):
            self.read()
            self.write(start + (goal - start) * (1 - np.cos(np.pi * share)) / 2)


def track(bus: Bus, servo: surestep.Servo, seconds: float) -> bool:
    """Returns whether there was a promise throughout the sines, and the encoders kept to it."""
    status, kept = "", True
    tracked = largest_error = widest_promise = 0.0
    while tracked < RESTING_TIME + seconds + RESTING_TIME and status != "stopped":
        position = bus.read()
        tracked += bus.elapsed if servo.phase >= 2 else 0
        clock = tracked - RESTING_TIME
        swings = 0 < clock < seconds
        angle = RATE * clock if swings else 0.0
        # From rest, and about a point beside the start.
        motion = AMPLITUDE * np.array([1 - np.cos(angle), RATE * np.sin(angle)]) / 2
        target, speed = RAISED + motion[0], np.full(len(JOINTS), motion[1])
        if status or not np.isnan(position).any():  # the first step needs a position
            bus.write(servo.step(position, None, target, speed, elapsed=bus.elapsed))
            if servo.status != status:
                status = servo.status
                print(f"{status}: {servo.reason}")
        if swings and status != "fault":
            error = np.abs(position - servo.reference)
            kept &= bool(np.all(np.isfinite(servo.promise) & (error <= servo.promise)))
            largest_error = max(largest_error, error.max())
            widest_promise = max(widest_promise, servo.promise.max())
    print(f"largest error {largest_error:.4f} rad, widest promise {widest_promise:.4f} rad")
    return kept and widest_promise > 0 and status != "stopped"


def drive(bus: Bus, servo: surestep.Servo, seconds: float) -> bool:
    rest = bus.position()
    servo.step(rest, None, rest)  # it raises if these positions do not suit the model
    servo.reset()
    try:
        bus.set_all({TORQUE_ENABLE: 0, **SETTINGS})
        bus.write(rest)  # or the arm would leap to an old goal
        bus.set_all({TORQUE_ENABLE: 1})
        bus.glide_to(RAISED)
        return track(bus, servo, seconds)
    finally:
        try:
            bus.glide_to(rest)
        finally:  # after a servo's error the arm drops, since it cannot be laid down
            bus.set_all({TORQUE_ENABLE: 0})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("port", help="such as /dev/ttyACM0")
    parser.add_argument("model", type=Path)
    parser.add_argument("--fit", type=Path, help="used if it is there, and written otherwise")
    parser.add_argument("--seconds", type=float, default=20, help="of sines")
    parser.add_argument("--simulated", action="store_true", help="each write takes one period")
    given = parser.parse_args()
    saved = given.fit if given.fit is not None and given.fit.exists() else None
    servo = surestep.Servo(given.model, {**KEYS, "joints": JOINTS}, fit=saved)
    servo.wait_for_fit(given.simulated)
    try:
        kept = drive(Bus(given.port, given.simulated), servo, given.seconds)
    except BusError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        if given.fit is not None and saved is None and servo.fit is not None:
            servo.fit.save(given.fit)
    print("the promise held" if kept else "the promise did not hold throughout")
    return 0 if kept else 3


if __name__ == "__main__":
    sys.exit(main())
