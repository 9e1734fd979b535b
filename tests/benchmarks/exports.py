"""exports.py [DATA]: exported models against the originals and mujoco.sysid's, in plain MuJoCo."""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import identification
import mujoco
import numpy as np
import surestep
from chains import chain
from identification import Log
from numpy.typing import NDArray
from scipy.signal import savgol_filter

SMOOTHING = 0.1  # seconds
ARMS = 20


def smoothed(values: NDArray[np.float64], step: float, order: int = 0) -> NDArray[np.float64]:
    rows = 2 * round(SMOOTHING / step / 2) + 1
    return np.asarray(savgol_filter(values, rows, 3, deriv=order, delta=step, axis=0))


def inverse_dynamics(model: mujoco.MjModel, log: Log) -> NDArray[np.float64]:
    """With dry friction at its full level, as in any moving joint."""
    data, forces = mujoco.MjData(model), []
    motion = (smoothed(log["position"], log["time"][1] - log["time"][0], k) for k in range(3))
    for data.qpos, data.qvel, data.qacc in zip(*motion, strict=True):
        mujoco.mj_inverse(model, data)
        friction = model.dof_frictionloss * np.tanh(data.qvel / 0.02)
        forces.append(data.qfrc_inverse + data.qfrc_constraint + friction)
    return np.array(forces)


def root_mean_square(values: NDArray[np.float64]) -> float:
    return float(np.sqrt(np.mean(values**2)))


def force_error(model: mujoco.MjModel, log: Log) -> float:
    torques = smoothed(log["torque"], log["time"][1] - log["time"][0])
    return root_mean_square(inverse_dynamics(model, log) - torques)


def replay_error(model: mujoco.MjModel, log: Log) -> float:
    data, positions = mujoco.MjData(model), []
    data.qpos = log["position"][0]
    for data.ctrl in log["torque"]:
        positions.append(data.qpos.copy())
        mujoco.mj_step(model, data)
    return 1e3 * root_mean_square(np.array(positions) - log["position"])


def simulated_arms() -> None:
    gains, inside = [], []
    for seed in range(100, 100 + ARMS):
        joints = 4 + seed % 4
        Path("arm.xml").write_text(chain(joints))
        log, unseen = (identification.record(chain(joints, seed), 10, seed + k) for k in (0, 500))
        done = surestep.export(surestep.fit_log(log, "arm.xml").fit, "arm.xml", "fitted.xml")
        plant = mujoco.MjModel.from_xml_string(chain(joints, seed))
        before, after = (
            inverse_dynamics(mujoco.MjModel.from_xml_path(file), unseen)
            - inverse_dynamics(plant, unseen)
            for file in ("arm.xml", "fitted.xml")
        )
        gains.append(root_mean_square(before) / root_mean_square(after))
        for row in done.parameters:
            if row.parameter in ("mass", "armature", "damping", "frictionloss"):
                truth = getattr(getattr(plant, row.element)(row.name), row.parameter)[0]
                inside.append(row.low <= truth <= row.high)
    print(f"{ARMS} arms: nearer by {np.median(gains):.3g} in the median, {min(gains):.3g} at least")
    print(f"  the ranges hold {sum(inside)} of {len(inside)} true masses and joint parameters")


def read_log(file: Path, positions: slice, inputs: slice, step: float) -> Log:
    table = np.loadtxt(file, delimiter=",", skiprows=1)
    times = np.arange(table[0, 0], table[-1, 0], step)
    even = np.column_stack([np.interp(times, table[:, 0], column) for column in table.T])
    velocities = smoothed(even[:, positions], step, 1)
    return {
        "time": times,
        "position": even[:, positions],
        "velocity": velocities,
        "torque": even[:, inputs],
    }


def fold_by_fold(folder: Path, positions: slice, inputs: slice, command: str) -> None:
    model, files = folder / "model.xml", sorted(folder.glob("*.csv"))
    original = mujoco.MjModel.from_xml_path(str(model))
    logs = {file: read_log(file, positions, inputs, original.opt.timestep) for file in files}
    error = force_error if command == "force" else replay_error
    for held_out in files:
        seen = [file for file in files if file != held_out]
        surestep.export(
            surestep.fit_log(seen, model, {"command": command}).fit, model, "fitted.xml"
        )
        models = [mujoco.MjModel.from_xml_path("fitted.xml")]
        if held_out == files[0]:  # it takes minutes
            # A pendulum that swings freely follows its recorded forces for a fifth of a second.
            steps = round((0.2 if command == "force" else 2) / original.opt.timestep)
            theirs = identification.with_sysid(model.read_text(), [logs[f] for f in seen], steps)
            models.append(mujoco.MjModel.from_xml_string(theirs))
        errors = (f"{error(each, logs[held_out]):.3g}" for each in (original, *models))
        print(f"{folder.name}, {held_out.stem}:", *errors)


def last_third(folder: Path) -> None:
    model, lines = next(folder.glob("*.urdf")), (folder / "log.csv").read_text().splitlines(True)
    cut = 2 * len(lines) // 3
    Path("first.csv").write_text("".join(lines[:cut]))
    Path("last.csv").write_text("".join(lines[:1] + lines[cut:]))
    done = surestep.export(surestep.fit_log("first.csv", model).fit, model, "fitted.xml")
    fitted = mujoco.MjModel.from_xml_path("fitted.xml")
    log = read_log(Path("last.csv"), slice(1, 7), slice(7, 13), 0.001)
    # MuJoCo cannot load this URDF as it is, so its error is the one that `check` finds.
    errors = (
        [joint["nominal_error"] for joint in surestep.check(fit, "last.csv").joints.values()]
        for fit in (surestep.fit_log("first.csv", file).fit for file in (model, done.model))
    )
    print(f"{folder.name}:", *(f"{root_mean_square(np.array(each)):.3g}" for each in errors))
    print(f"  the exported one in plain MuJoCo: {force_error(fitted, log):.3g}")


def main() -> None:
    warnings.simplefilter("ignore")
    data = Path(sys.argv[1]).resolve() if sys.argv[1:] else None
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        simulated_arms()
        if data is None:
            return
        print("Held-out RMS errors, in N m or mrad, of the original, ours and mujoco.sysid's:")
        fold_by_fold(data / "double_pendulum", slice(1, 3), slice(5, 7), "force")
        fold_by_fold(data / "xl330", slice(1, 2), slice(2, 3), "position")
        last_third(data / "tx40")


if __name__ == "__main__":
    main()
