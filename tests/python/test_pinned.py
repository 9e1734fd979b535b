"""Trajectories of the paper's scheme, which no restructuring may change.

Run this file as a script to pin them anew, after a change that is meant.
"""

import json
import os
import tempfile
from pathlib import Path

import mujoco
import numpy as np
import pytest
from conftest import SOURCE, cli, flags
from robots import study

PINNED = SOURCE / "tests/fixtures/pinned"
FAULTS = {"position_noise": 1e-4, "velocity_noise": 1e-3, "input_delay": 0.002}
FAULTS |= {"inertia_scale": 1.2, "label_noise": 0.01, "input_limit": 12}
PLANTS = {
    "one_link": ("one_link", "mujoco", {}),
    "one_link odeint": ("one_link", "odeint", {}),
    "two_link": ("two_link", "mujoco", {}),
    "two_link forces": ("two_link", "mujoco", {"learn": "force", "period": 0.004}),
    "two_link motors": (
        "two_link",
        "mujoco",
        {
            "motor": "0.05 0.5 0.1",
            "excite_amplitude": 0.2,
            "learn_first_stage": "true",
        },
    ),
    "pendulum faults": ("pendulum", "mujoco", FAULTS),
    "pendulum path": ("pendulum", "mujoco", {"reference_file": PINNED / "path.csv"}),
    "pendulum open loop": ("pendulum", "mujoco", {"excite_mode": "open_loop", "approach_time": 0}),
}
METHODS = ["robust", "vanilla", "full_bayes", "fixed", "pid"]
LEARNING = {"samples": 8, "excite_time": 2, "mixture_draws": 3, "inference": "laplace"}
LEARNING |= {"scheme": "paper"}


def settings_of(plant):
    _, engine, controller = PLANTS[plant]
    keys = {"controller." + key: value for key, value in {**LEARNING, **controller}.items()}
    # That loop rings at its force limits, and would magnify round-off within a second.
    scale = 0.1 if plant == "two_link motors" else 1
    return {**keys, "engine": engine, "trials": 1, "duration": 3 * scale, "settle": 2 * scale}


def fit_file(plant):
    return PINNED / (plant.replace(" ", "_") + ".json")


def thinned(log):
    table = np.column_stack(list(log.values()))
    return table[np.linspace(1, len(table) - 1, 5).astype(int)]


def logs_of(plant):
    """The excitation, and each method's tracking from a stored fit."""
    done = study(PLANTS[plant][0], settings_of(plant))
    logs = {"excitation": thinned(done.log("--excitation"))}
    logs["labels"] = [
        model["data"]["y"]
        for model in json.loads(Path("study/fits/dataset-0.json").read_text())["models"]
    ]
    if not fit_file(plant).exists():
        fit = json.loads(Path("study/fits/dataset-0.json").read_text())
        for model in fit["models"]:
            del model["draws"][3:]
        fit_file(plant).write_text(json.dumps(fit) + "\n")
    Path("study/fits/dataset-0.json").write_bytes(fit_file(plant).read_bytes())
    return logs | {method: thinned(done.log("--method", method)) for method in METHODS}


def phases_in_a_plain_host(integrator):
    """The sensor through excitation, fit, tracking and a new set point."""
    keys = {**LEARNING, "inference": "grid", "integrator": integrator, "label_noise": 0.1}
    keys |= {"signal_variance_range": 30, "lengthscale_range": 2, "noise_variance_range": 0.01}
    cli("attach", "pendulum", *flags(keys), "--out", "model.xml")
    model = mujoco.MjModel.from_xml_path("model.xml")
    data = mujoco.MjData(model)
    readings = []
    for steps in (500, 525, 100, 400, 400):
        mujoco.mj_step(model, data, steps)
        readings.append(data.sensordata.copy())
        data.ctrl += 0.2
    assert [reading[0] for reading in readings] == [0, 1, 2, 2, 2]
    return {"sensor": readings}


CASES = {name: (logs_of, name) for name in PLANTS}
CASES |= {name: (phases_in_a_plain_host, name) for name in ("euler", "rk4")}


@pytest.mark.parametrize("case", CASES)
def test_the_trajectories_are_as_pinned(case):
    pinned = json.loads((PINNED / "trajectories.json").read_text())[case]
    record, argument = CASES[case]
    for name, values in record(argument).items():
        np.testing.assert_allclose(values, pinned[name], rtol=1e-7, atol=1e-9, err_msg=name)


if __name__ == "__main__":
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for case, (record, argument) in CASES.items():
            tables = {
                name: np.asarray(values).tolist() for name, values in record(argument).items()
            }
            lines.append(f"{json.dumps(case)}: {json.dumps(tables)}")
    (PINNED / "trajectories.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
