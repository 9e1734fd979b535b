"""A noisy log of an arm, and the model that mujoco.sysid finds in it."""

import contextlib
import io
from typing import Any

import mujoco
import numpy as np
from mujoco import sysid
from numpy.typing import NDArray

Log = dict[str, NDArray[np.float64]]
SEQUENCE = 500  # steps: an arm that gravity can topple follows its recorded forces no longer


def record(plant: str, seconds: float, seed: int) -> Log:
    model = mujoco.MjModel.from_xml_string(plant)
    data, random = mujoco.MjData(model), np.random.default_rng(seed)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    rates = np.array([random.uniform(a, b, model.nv) for a, b in ((0.5, 2), (2, 5), (5, 9))])
    rows = []
    while data.time < seconds:
        ramp = min(1, data.time) ** 2
        target = model.key_qpos[0] + ramp * np.sum(0.5 / rates * np.sin(rates * data.time), axis=0)
        data.ctrl = model.dof_M0 * (400 * (target - data.qpos) - 30 * data.qvel) + data.qfrc_bias
        data.ctrl = np.clip(data.ctrl, *model.actuator_ctrlrange.T)
        position, velocity = random.normal(data.qpos, 2e-5), random.normal(data.qvel, 2e-3)
        rows.append((data.time, position, velocity, data.ctrl.copy()))
        mujoco.mj_step(model, data)
    columns = map(np.array, zip(*rows, strict=True))
    return dict(zip(("time", "position", "velocity", "torque"), columns, strict=True))


def save(log: Log, name: str) -> str:
    joints = range(log["position"].shape[1])
    header = ["time", *(f"j{k}.{quantity}" for quantity in list(log)[1:] for k in joints)]
    table = np.column_stack(list(log.values()))
    np.savetxt(name, table, "%.9g", ",", header=",".join(header), comments="")
    return name


def joint_parameter(joint: str, field: str, start: float) -> Any:
    def modify(spec: Any, parameter: Any) -> None:
        value = parameter.value[0]
        setattr(spec.joint(joint), field, [value, 0, 0] if field == "damping" else value)

    return sysid.Parameter(f"{joint} {field}", start, start / 10, start * 10, modifier=modify)


def gain_parameter(actuator: str, start: float) -> Any:
    def modify(spec: Any, parameter: Any) -> None:
        spec.actuator(actuator).gainprm[0] = parameter.value[0]
        spec.actuator(actuator).biasprm[1] = -parameter.value[0]

    return sysid.Parameter(f"{actuator} kp", start, start / 10, start * 10, modifier=modify)


def with_sysid(nominal: str, logs: list[Log], sequence: int = SEQUENCE) -> str:
    """Fits each link's mass and centre, and each joint's armature, damping, friction and gain.

    The logs have a row for each time step, and the actuators' inputs under `torque`.
    """
    spec = mujoco.MjSpec.from_string(nominal)
    for k, (joint, actuator) in enumerate(zip(spec.joints, spec.actuators, strict=True)):
        joint.parent.name, actuator.name = joint.parent.name or f"link{k}", f"drive{k}"
        spec.add_sensor(
            name=f"q{k}",
            type=mujoco.mjtSensor.mjSENS_JOINTPOS,
            objtype=mujoco.mjtObj.mjOBJ_JOINT,
            objname=joint.name,
        )
    model, parameters = spec.compile(), sysid.ParameterDict()
    for k, joint in enumerate(spec.joints):
        body = joint.parent.name
        parameters.add(sysid.body_inertia_param(spec, model, body, scale_rot_inertia=True))
        parameters.add(joint_parameter(joint.name, "armature", model.dof_armature[k]))
        parameters.add(joint_parameter(joint.name, "damping", model.dof_damping[k]))
        parameters.add(
            joint_parameter(joint.name, "frictionloss", model.dof_frictionloss[k] or 0.3)
        )
        if model.actuator_biasprm[k, 1] != 0:
            parameters.add(gain_parameter(f"drive{k}", model.actuator_gainprm[k, 0]))
    model = spec.compile()
    parts = [
        {name: column[k : k + sequence] for name, column in log.items()}
        for log in logs
        for k in range(0, len(log["time"]) - sequence, sequence)
    ]
    times = model.opt.timestep * np.arange(sequence)
    sequences = sysid.ModelSequences(
        "arm",
        spec,
        [str(k) for k in range(len(parts))],
        [
            sysid.create_initial_state(model, p["position"][0], p["velocity"][0], np.empty(0))
            for p in parts
        ],
        [sysid.TimeSeries(times, part["torque"]) for part in parts],
        # A rollout's sensors are those of the step's start, under the time of its end.
        [sysid.TimeSeries.from_names(times[1:], p["position"][:-1], model) for p in parts],
    )
    residual = sysid.build_residual_fn(models_sequences=[sequences])
    with contextlib.redirect_stdout(io.StringIO()):
        found, _ = sysid.optimize(parameters, residual, verbose=False, max_iters=15)
    sysid.apply_param_modifiers_spec(found, spec)
    return str(spec.to_xml())
