"""compare.py BUILD [DATA]: prints every speed ratio, with both sides measured in this one run."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np  # noqa: E402
import peers  # noqa: E402
from timing import show, timed  # noqa: E402

PAPER_STEPS = 100 * (3 * 25_001 + 5_001)  # trials × (methods × tracking + excitation)
BOSTON_PRIOR = {
    "signal_variance_range": (1.0, 50.0),
    "lengthscale_range": (0.1, 100.0),
    "noise_variance_range": (0.1, 100.0),
}


def our_times(build: Path) -> dict[str, float]:
    """The best of interleaved repetitions, as for the peers."""
    options = ["format=json", "repetitions=7", "min_time=0.1", "enable_random_interleaving=true"]
    program = [str(build / "bin/benchmarks"), *(f"--benchmark_{option}" for option in options)]
    times: dict[str, list[float]] = {}
    for run in json.loads(subprocess.check_output(program))["benchmarks"]:
        if run["run_type"] == "iteration":
            name = run["run_name"].partition("/iterations")[0]
            times.setdefault(name, []).append(run.get("p99", run["real_time"] * 1e-9))
    # A percentile is about the bad cases, so its best repetition would flatter it.
    return {
        name: float(np.median(values)) if name.startswith("six_joint") else min(values)
        for name, values in times.items()
    }


def compare_gp(ours: dict[str, float]) -> None:
    for size in ((10, 3), (50, 13), (200, 11)):
        point = ours["point/{}/{}".format(*size)]
        show(f"one point {size}, scikit-learn", point, peers.sklearn_point(*size), 20)
    for size in ((10, 3), (50, 13), (200, 11), (450, 13), (1000, 11)):
        gradient = ours["likelihood/{}/{}".format(*size)]
        peer = min(peers.sklearn_likelihood(*size), peers.gpytorch_likelihood(*size))
        show(f"likelihood {size}, the faster peer", gradient, peer, 4)
        if size[0] >= 450:
            show(f"likelihood {size}, LAPACK", gradient, peers.lapack_inverse(*size), 1.5, False)


def compare_nuts(build: Path, scratch: Path, data: Path | None) -> None:
    if data is None:
        print("NUTS on Boston is left out; give its folder with `make bench DATA=FOLDER`")
        return
    header = (data / "boston.csv").read_text().partition("\n")[0]
    table = np.loadtxt(data / "boston.csv", delimiter=",", skiprows=1)
    table = np.random.default_rng(1).permutation(table)[:50]
    np.savetxt(scratch / "boston.csv", table, delimiter=",", header=header, comments="")
    settings = [f"--set={key}={low} {high}" for key, (low, high) in BOSTON_PRIOR.items()]
    settings += ["--set=prior=uniform", "--set=inference=nuts", "--threads=1", "--target=medv"]
    _, cpu = timed(build, "fit", scratch / "boston.csv", *settings, "--out", scratch / "fit.json")
    ess = json.loads((scratch / "fit.json").read_text())["models"][0]["diagnostics"]["ess"]
    theirs = peers.pyro_samples_per_second(table[:, :-1], table[:, -1], BOSTON_PRIOR)
    show("an effective NUTS sample, GPyTorch with Pyro", cpu / ess, 1 / theirs, 50)


def compare_control(build: Path, scratch: Path, ours: dict[str, float]) -> None:
    for scheme in ("paper", "residual"):
        name = f"a step, {scheme} scheme, MuJoCo's PID plugin"
        show(name, ours[f"step/{scheme}"], ours["step/pid"], 1.3, False)
    for points, label in ((0, "exact"), (200, "variance_points 200")):
        p99 = ours[f"six_joint_update/{points}"]
        show(f"six-joint update p99, {label}, a 1 ms period", p99, 1e-3, 0.25, False)
    alone, cpu = timed(build, "run", "paper", "--threads=1", "--out", scratch / "one")
    paired, _ = timed(build, "run", "paper", "--threads=2", "--out", scratch / "two")
    show("paper.toml, its bare steps", cpu, PAPER_STEPS * ours["bare_paper_step"], 3, False)
    show("paper.toml on two threads, one thread", paired, alone, 1.8)


def main() -> None:
    build = Path(sys.argv[1])
    ours = our_times(build)
    with tempfile.TemporaryDirectory() as scratch:
        compare_gp(ours)
        compare_nuts(build, Path(scratch), Path(sys.argv[2]) if len(sys.argv) > 2 else None)
        compare_control(build, Path(scratch), ours)


if __name__ == "__main__":
    main()
