"""Arms of any number of joints, of the same size and weight."""

import numpy as np


def chain(joints: int, seed: int | None = None) -> str:
    """MJCF. With a seed it is a plant: its masses, rotors and friction are not the model's."""
    random = np.random.default_rng(seed)

    def near(value: float, share: float) -> float:
        return value if seed is None else value * random.uniform(1 - share, 1 + share)

    length, bodies, motors = 1.2 / joints, "", ""
    for k in reversed(range(joints)):
        size = 1 - 0.8 * k / joints
        friction = 0 if seed is None else near(0.5 * size, 0.5)
        bodies = f"""<body name="link{k}" pos="0 0 {length}">
          <joint name="j{k}" axis="{"0 1 0" if k % 2 else "0 0 1"}" frictionloss="{friction}"
            armature="{near(0.3 * size, 0.3)}" damping="{near(2 * size, 0.5)}"/>
          <geom type="capsule" size=".05" fromto="0 0 0 .01 0 {length}" contype="0" conaffinity="0"
            mass="{near(28 * size / joints, 0.2)}"/>{bodies}</body>"""
        motors = f'<motor joint="j{k}" ctrlrange="{-150 * size} {150 * size}"/>' + motors
    return f"""<mujoco><option timestep="0.001" integrator="implicitfast"/>
      <worldbody>{bodies}</worldbody><actuator>{motors}</actuator>
      <keyframe><key qpos="{f"{2 / joints} " * joints}"/></keyframe></mujoco>"""
