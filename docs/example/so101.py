"""Drives an SO-101 with a Servo: it excites the arm where it stands, fits, and tracks sines.

Read docs/first-run.md before you run this on a robot. MODEL is an MJCF of the arm with its position
servos, in which each joint is at zero where its servo reads the middle of a turn, as after
LeRobot's calibration. The gripper is left alone. It needs `pip install feetech-servo-sdk`.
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
    "excite_amplitude": 0.4,
}
AMPLITUDE, RATE = 0.3, 1.5  # of the sines, in rad and rad/s
RESTING_TIME = 3.0  # at the end, to come back

# The STS3215's registers, and its encoder.
TORQUE_ENABLE, GOAL_POSITION, PRESENT_POSITION = 40, 42, 56
COUNTS, MIDDLE = 4096, 2048


class Bus:
    """The servos with the ids 1 to 5, in radians."""

    def __init__(self, device: str) -> None:
        self.ids = range(1, len(JOINTS) + 1)
        self.port, self.packets = feetech.PortHandler(device), feetech.PacketHandler(0)
        self.port.openPort()
        self.reader = feetech.GroupSyncRead(self.port, self.packets, PRESENT_POSITION, 2)
        for servo in self.ids:
            self.reader.addParam(servo)

    def read(self) -> np.ndarray:
        """Not a number if a servo does not answer, which the Servo takes as a fault."""
        if self.reader.txRxPacket() != feetech.COMM_SUCCESS:
            self.port.ser.reset_input_buffer()
            return np.full(len(JOINTS), np.nan)
        counts = [self.reader.getData(servo, PRESENT_POSITION, 2) for servo in self.ids]
        return np.array([(count - MIDDLE) * 2 * np.pi / COUNTS for count in counts])

    def write(self, angles: np.ndarray) -> None:
        counts = np.clip(np.rint(angles * COUNTS / (2 * np.pi)) + MIDDLE, 0, COUNTS - 1)
        writer = feetech.GroupSyncWrite(self.port, self.packets, GOAL_POSITION, 2)
        for servo, count in zip(self.ids, counts, strict=True):
            writer.addParam(servo, list(int(count).to_bytes(2, "little")))
        writer.txPacket()

    def switch_on(self, angles: np.ndarray) -> None:
        """The goals come first, or the arm would leap to old ones."""
        self.write(angles)
        for servo in self.ids:
            self.packets.write1ByteTxRx(self.port, servo, TORQUE_ENABLE, 1)


def drive(bus: Bus, servo: surestep.Servo, seconds: float, simulated: bool) -> bool:
    """Returns whether there was a promise throughout the sines, and the encoders kept to it."""
    home = bus.read()
    if np.isnan(home).any():
        sys.exit("not every servo answers; check the port, the power and the ids 1 to 5")
    servo.step(home, None, home)  # it raises if these positions do not suit the model
    servo.reset()
    bus.switch_on(home)
    status, kept, last = "", True, time.monotonic()
    tracked = largest_error = widest_promise = 0.0
    while tracked < RESTING_TIME + seconds + RESTING_TIME and status != "stopped":
        time.sleep(0 if simulated else max(0.0, last + PERIOD - time.monotonic()))
        before, last = last, time.monotonic()
        elapsed = PERIOD if simulated else last - before
        position = bus.read()
        tracked += elapsed if servo.phase >= 2 else 0
        clock = tracked - RESTING_TIME
        swings = 0 < clock < seconds
        angle = RATE * clock if swings else 0.0
        # From rest, and about a point beside the start.
        motion = AMPLITUDE * np.array([1 - np.cos(angle), RATE * np.sin(angle)]) / 2
        target, speed = home + motion[0], np.full(len(JOINTS), motion[1])
        bus.write(servo.step(position, None, target, speed, elapsed=elapsed))
        if servo.status != status:
            status = servo.status
            print(f"{status}: {servo.reason}")
        if swings and status != "fault":
            error = np.abs(position - servo.reference)
            kept &= bool(np.all(np.isfinite(servo.promise) & (error <= servo.promise)))
            largest_error = max(largest_error, error.max())
            widest_promise = max(widest_promise, servo.promise.max())
    print(f"largest error {largest_error:.4f} rad, widest promise {widest_promise:.4f} rad")
    return kept and status != "stopped"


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
    kept = drive(Bus(given.port), servo, given.seconds, given.simulated)
    if given.fit is not None and saved is None and servo.fit is not None:
        servo.fit.save(given.fit)
    print("the promise held" if kept else "the promise did not hold throughout")
    return 0 if kept else 3


if __name__ == "__main__":
    sys.exit(main())
