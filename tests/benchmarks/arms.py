"""arms.py BUILD: prints the ratios for real arms, and how time and memory grow with them."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import identification  # noqa: E402
import mujoco  # noqa: E402
import numpy as np  # noqa: E402
import pinocchio as pin  # noqa: E402
import surestep  # noqa: E402
from chains import chain  # noqa: E402
from timing import best_time, show, timed  # noqa: E402

BUILD = Path(sys.argv[1]).resolve()
MOTION = "--set=reference_amplitude=0.3"


def ours(*arguments: object) -> list[float]:
    output = subprocess.check_output([BUILD / "bin/time_arm", *map(str, arguments)])
    return [float(word) for word in output.split()]


def compare_steps() -> None:
    bare = surestep.MODELS / "six_joint.xml"
    Path("stage.xml").write_text((surestep.MODELS / "stage.xml").read_text())
    for scheme in ("residual", "paper"):
        timed(BUILD, "attach", bare, "--learn", MOTION, f"--set=scheme={scheme}", "--out", "a.xml")
        step, bare_step = ours("steps", "a.xml", bare)
        show(f"a six-joint step, {scheme} scheme, a bare one", step, bare_step, 4, False)
    for joints, target in ((7, 4), (16, 15)):
        timed(BUILD, "attach", f"{joints}.xml", "--learn", MOTION, "--out", "a.xml")
        step, bare_step = ours("steps", "a.xml", f"{joints}.xml")
        show(f"a step of {joints} joints on a sine, a bare one", step, bare_step, target, False)


def compare_tool() -> None:
    # Each side has the mocap body, which costs MuJoCo itself some time.
    model = mujoco.MjModel.from_xml_path("7.xml")
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    mujoco.mj_kinematics(model, data)
    spec = mujoco.MjSpec.from_file("7.xml")
    spec.worldbody.add_body(name="target", mocap=True, pos=data.xpos[-1], quat=data.xquat[-1])
    Path("aimed.xml").write_text(spec.to_xml())

    # The tool's circle takes faster joints than the sine does, so the bound is renewed more often.
    # The other side therefore makes the same motion, from streamed joint targets.
    timed(BUILD, "attach", "aimed.xml", "--learn", "--out", "joints.xml")
    tool = ["--set=tool=link6", "--set=tool_target=target"]
    for name, more in (("", []), (" and tolerance", ["--set=tool_tolerance=0.005"])):
        timed(BUILD, "attach", "aimed.xml", "--learn", *tool, *more, "--out", "a.xml")
        step, bare_step, without = ours("steps", "a.xml", "aimed.xml", "joints.xml")
        show(f"what a tool's target{name} adds, a bare step", step - without, bare_step, 1, False)
        print(f"  the whole step is {step / bare_step:.3g} bare ones")


def compare_dynamics() -> None:
    timed(BUILD, "nominal", "7.xml", "--set=method=computed_torque", "--out", "nominal.json")
    forces, regressor = ours("dynamics", "nominal.json")

    def call(function: str, model: pin.Model) -> float:
        work, data, x = getattr(pin, function), model.createData(), np.full(model.nv, 0.7)
        return best_time(lambda: work(model, data, x, x, x))

    # A call with no joints at all measures the binding, which is not Pinocchio's to pay.
    for function, own in (("rnea", forces), ("computeJointTorqueRegressor", regressor)):
        theirs = call(function, pin.buildModelFromMJCF("7.xml")) - call(function, pin.Model())
        show(f"seven joints, Pinocchio's {function}", own, theirs, 1, False)


def compare_python() -> None:
    servo, x = surestep.Servo("7.xml", {"method": "computed_torque"}), np.zeros(7)
    extra = best_time(lambda: servo.step(x, x, x, x, x)) - ours("call", "nominal.json")[0]
    show("Servo.step from Python, beyond the C++ call, 5 µs", extra, 5e-6, 1, False)


def compare_identification() -> None:
    plant = chain(7, seed=1)
    log, unseen = identification.record(plant, 10, 1), identification.record(plant, 10, 2)
    arguments = ["--log", identification.save(log, "log.csv"), "--model", "7.xml", "--threads=1"]
    _, cpu = timed(BUILD, "fit", *arguments, "--out", "fit.json")
    start = time.process_time()
    identified = identification.with_sysid(chain(7), [log])
    show("a seven-joint fit from a log, mujoco.sysid", cpu, time.process_time() - start, 20)
    # Each model's error is found in the same way, by `check` on the same windows.
    Path("sysid.xml").write_text(identified)
    surestep.export("fit.json", "7.xml", "exported.xml")
    held_out = identification.save(unseen, "unseen.csv")
    own = surestep.check("fit.json", held_out).joints
    models = (surestep.fit_log("log.csv", file).fit for file in ("exported.xml", "sysid.xml"))
    columns = [(own, "nominal_error"), (own, "fit_error")]
    columns += [(surestep.check(fit, held_out).joints, "nominal_error") for fit in models]
    errors = (
        np.sqrt(np.mean([(j[key] or 0) ** 2 for j in rows.values()])) for rows, key in columns
    )
    line = "  held-out RMS error (N m): nominal {:.3g}, fit {:.3g}, exported {:.3g}, sysid {:.3g}"
    print(line.format(*errors))

    mean, tail, interrupted = ours("updates", "fit.json", "plant.xml")
    timed(BUILD, "attach", "7.xml", "--set=method=fixed", "--out", "a.xml")
    show(
        "a seven-joint update, p99.9, a bare step",
        tail,
        ours("steps", "a.xml", "7.xml")[1],
        10,
        False,
    )
    print(f"  mean {mean * 1e6:.3g} µs; p99.9 with interruptions {interrupted * 1e6:.3g} µs")


def compare_engines() -> None:
    for engine in ("odeint", "mujoco"):
        settings = [f"--set=engine={engine}", "--set=trials=20", "--threads=1"]
        _, cpu = timed(BUILD, "run", "paper", *settings, "--out", engine)
        print(f"`paper` on the {engine} engine: {cpu / 20:.3g} CPU s a trial of three methods")


def show_growth() -> None:
    print("joints  samples  fit (CPU s)  memory (MB)  step (µs)  bare step (µs)")
    for joints, samples in ((7, "auto"), (7, 1000), (16, "auto"), (64, "auto")):
        attach = ["attach", f"{joints}.xml", "--learn", MOTION, f"--set=samples={samples}"]
        # A child of this process would count Python's memory as its own.
        words = ["time", "-f", "%U %M", str(BUILD / "bin/surestep"), *attach, "--threads=1"]
        done = subprocess.run([*words, "--out", "a.xml"], check=True, capture_output=True)
        cpu, kilobytes = map(float, done.stderr.splitlines()[-1].split())
        step, bare = ours("steps", "a.xml", f"{joints}.xml")
        print(
            f"{joints:>6}{samples:>9}{cpu:>13.3g}{kilobytes / 1e3:>13.0f}"
            f"{step * 1e6:>11.0f}{bare * 1e6:>16.3g}"
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for joints in (7, 16, 64):
            Path(f"{joints}.xml").write_text(chain(joints))
        Path("plant.xml").write_text(chain(7, seed=1))
        compare_steps()
        compare_tool()
        compare_dynamics()
        compare_python()
        compare_identification()
        compare_engines()
        show_growth()


if __name__ == "__main__":
    main()
