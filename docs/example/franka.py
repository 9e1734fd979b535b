"""Drives a Franka FR3 with a Servo: it excites the arm where it stands, fits, and tracks sines.

Read docs/first-run.md before you run this on a robot. MODEL is an MJCF or URDF of the seven joints.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pylibfranka
import surestep

PERIOD = 0.001
KEYS = {
    "period": PERIOD,
    "tolerance": 0.01,
    "robot_adds_gravity": True,
    "force_rate_limit": 900,  # the robot's reflex comes at 1,000 N m/s
    "speed_limit": 1.0,
    "excite_amplitude": 0.3,
}
AMPLITUDE, RATE = 0.2, 1.5  # of the sines, in rad and rad/s
RESTING_TIME = 2.0  # at the end, to come back or to brake
# Beyond these the robot takes a force for a collision: at the joints, and then at the hand. It
# keeps whatever the last program has set, which may be anything.
COLLISION_TORQUES, COLLISION_FORCES = [30.0] * 4 + [12.0] * 3, [40.0] * 3 + [25.0] * 3


def simulated_time(stamped: float, moved: np.ndarray, velocity: np.ndarray) -> float:
    """A simulator's physics may run apart from its time stamps. The motion shows how far it got."""
    if velocity @ velocity < 0.01**2:
        return stamped
    return max(0, round(moved @ velocity / (velocity @ velocity) / PERIOD)) * PERIOD


def drive(robot: pylibfranka.Robot, servo: surestep.Servo, seconds: float, simulated: bool) -> bool:
    """Returns whether there was a promise throughout the sines, and the encoders kept to it."""
    home = last_position = np.array(robot.read_once().q)
    control = robot.start_torque_control()
    status, tracked, ending = "", 0.0, 0.0
    largest_error = widest_promise = 0.0
    kept, torque = True, np.zeros(7)
    while ending < RESTING_TIME:
        state, duration = control.readOnce()
        elapsed = duration.to_sec()  # more than the period after a lost packet
        position, velocity = np.array(state.q), np.array(state.dq)
        if simulated and status:
            elapsed = simulated_time(elapsed, position - last_position, velocity)
            if elapsed == 0:
                control.writeOnce(pylibfranka.Torques(torque.tolist()))
                continue
        last_position = position
        tracked += elapsed if servo.phase >= 2 else 0
        ending += elapsed if tracked > seconds or status == "stopped" else 0
        size = 0 if ending > 0 or tracked == 0 else AMPLITUDE
        target = home + size * np.sin(RATE * tracked)
        speed = np.full(7, size * RATE * np.cos(RATE * tracked))
        torque = servo.step(position, velocity, target, speed, elapsed=elapsed)
        control.writeOnce(pylibfranka.Torques(torque.tolist()))

        if servo.status != status:
            status = servo.status
            print(f"{status}: {servo.reason}", flush=True)
        if tracked > RESTING_TIME and ending == 0:
            error, promise = np.abs(position - servo.reference), servo.promise
            kept &= bool((error <= promise).all() and np.isfinite(promise).all())
            largest_error = max(largest_error, error.max())
            widest_promise = max(widest_promise, promise.max())
    last = pylibfranka.Torques(torque.tolist())
    last.motion_finished = True
    control.writeOnce(last)
    print(f"largest error {largest_error:.2g} rad, widest promise {widest_promise:.2g} rad")
    return kept and status == "tracking"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("address", help="of the robot")
    parser.add_argument("model")
    parser.add_argument("--fit", type=Path, help="read if it exists, and otherwise written")
    parser.add_argument("--seconds", type=float, default=10, help="of tracking")
    parser.add_argument("--simulated", action="store_true", help="no real-time kernel or clock")
    given = parser.parse_args()

    has_fit = given.fit is not None and given.fit.exists()
    servo = surestep.Servo(given.model, KEYS, fit=given.fit if has_fit else None)
    print(servo.limits)
    timing = pylibfranka.RealtimeConfig
    robot = pylibfranka.Robot(given.address, timing.kIgnore if given.simulated else timing.kEnforce)
    robot.set_collision_behavior(
        COLLISION_TORQUES, COLLISION_TORQUES, COLLISION_FORCES, COLLISION_FORCES
    )
    try:
        kept = drive(robot, servo, given.seconds, given.simulated)
    finally:  # a reflex raises, and the fit is still good
        if given.fit is not None and not has_fit and servo.fit is not None:
            servo.fit.save(given.fit)
    print("the promise held" if kept else "the promise did not hold")
    return 0 if kept else 3


if __name__ == "__main__":
    sys.exit(main())
