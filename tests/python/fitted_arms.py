"""Random arms, plants that differ from them, and their logs, all in plain MuJoCo."""

import mujoco
import numpy as np

STEP = 0.002


def random_arm(seed, joints=4, servo=None, compiler="", body=""):
    """It has a mesh, a default class, tilted frames, and a finger that is not driven."""
    random = np.random.default_rng(seed)
    opening = ""
    for k in range(joints):
        axis = "0 0 1" if k == 0 else random.choice(["0 1 0", "1 0 0", "0 1 0"])
        tilt = " ".join(map(str, random.uniform(-15, 15, 3).round(1)))
        opening += f"""<body name="link{k}" pos="0.02 0 {0.2 if k else 0.1}" euler="{tilt}" {body}>
          <joint name="j{k}" axis="{axis}" pos="0 0.01 0.01" class="geared"/>
          <geom type="capsule" size="0.03" fromto="0 0 0 0.03 0 0.2" mass="{3 * 0.75**k:.3f}"/>"""
    hand = f"""<body name="=hand" pos="0 0 0.2" {body}><geom type="mesh" mesh="tip" mass="0.2"/>
        <site name="tool"/><body name="finger" pos="0 0.02 0.03" {body}>
        <geom size="0.01" mass="0.05"/>
        <joint name="grip" type="slide" stiffness="3000" damping="10"/></body></body>"""
    kind = f'position kp="{servo}" kv="{servo / 20}" forcerange' if servo else "motor ctrlrange"
    actuators = "".join(f'<{kind}="-60 60" name="a{k}" joint="j{k}"/>' for k in range(joints))
    return f"""<mujoco><compiler {compiler}/>
      <option timestep="{STEP}" integrator="implicitfast"><flag contact="disable"/></option>
      <default><default class="geared">
        <joint armature="0.1" damping="0.5" frictionloss="0.3"/></default></default>
      <asset><mesh name="tip" vertex="0 0 0 .04 0 0 0 .04 0 0 0 .05"/></asset>
      <worldbody>{opening}{hand}{"</body>" * joints}</worldbody>
      <actuator>{actuators}</actuator>
      <sensor><jointpos name="first" joint="j0"/></sensor></mujoco>"""


def plant_of(xml, seed, payload=0.0, gain=1.0):
    """Each link is a fifth too heavy or too light, and the joints differ too."""
    random = np.random.default_rng(seed)
    spec = mujoco.MjSpec.from_string(xml)
    if payload:
        spec.body("=hand").add_body(name="load").add_geom(size=[0.02, 0, 0], mass=payload)
    model = spec.compile()
    for k in range(model.nu):
        body, factor = model.body(f"link{k}"), random.choice([0.8, 1.2])
        body.mass *= factor
        body.inertia *= factor
        model.dof_armature[k] *= random.uniform(0.7, 1.3)
        model.dof_damping[k] *= random.uniform(0.5, 2)
        model.dof_frictionloss[k] *= random.uniform(0.5, 2)
    model.actuator_gainprm[:] *= gain
    model.actuator_biasprm[:] *= gain
    mujoco.mj_setConst(model, mujoco.MjData(model))
    return model


def record(model, seconds, seed, late=0, dither=0.0):
    """Under a PD law, or the model's servos. Commands act `late` steps after they are logged."""
    data, random, count = mujoco.MjData(model), np.random.default_rng(seed), model.nu
    rates = np.array([random.uniform(a, b, count) for a, b in ((0.7, 1.6), (2, 4), (5, 8))])
    has_servos = model.actuator_biasprm[0, 1] != 0
    rows, sent = [], [np.zeros(count)] * late
    while data.time < seconds:
        target = min(1, data.time) ** 2 * np.sum(0.7 / rates * np.sin(rates * data.time), axis=0)
        q, v = random.normal(data.qpos[:count], 2e-5), random.normal(data.qvel[:count], 2e-3)
        wanted = 200 * (target - q) - 20 * v + dither * random.normal(size=count)
        force = np.clip(0.25 * wanted + data.qfrc_bias[:count], -60, 60)
        sent.append(target if has_servos else force)
        rows.append((data.time, q, v, sent[-1]))
        data.ctrl = sent.pop(0)
        mujoco.mj_step(model, data)
    names = ("time", "position", "velocity", "goal_position" if has_servos else "torque")
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))


def forces_along(model, log):
    """MuJoCo's inverse dynamics along a log, with dry friction at its full level."""
    data, count = mujoco.MjData(model), log["position"].shape[1]
    speeds = log["velocity"]
    accelerations = (np.roll(speeds, -10, 0) - np.roll(speeds, 10, 0)) / (20 * STEP)
    forces, bodies = [], np.zeros(model.nv)
    for row in range(10, len(speeds) - 10, 10):
        data.qpos[:count], data.qvel[:count] = log["position"][row], speeds[row]
        mujoco.mj_forward(model, data)
        data.qacc[:] = 0
        data.qacc[:count] = accelerations[row]
        mujoco.mj_mulM(model, data, bodies, data.qacc)
        whole = bodies + data.qfrc_bias - data.qfrc_passive
        forces.append((whole + model.dof_frictionloss * np.sign(data.qvel))[:count])
    return np.array(forces)


def force_error(model, plant, log):
    return np.sqrt(np.mean((forces_along(model, log) - forces_along(plant, log)) ** 2))


def is_possible(model):
    a, b, c = np.sort(model.body_inertia[1:]).T
    joints = (model.dof_armature, model.dof_damping, model.dof_frictionloss)
    return bool(
        (model.body_mass[1:] > 0).all()
        and (a > 0).all()
        and (a + b >= c).all()
        and (np.array(joints) >= 0).all()
    )
