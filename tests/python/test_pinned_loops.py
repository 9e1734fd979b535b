"""Trajectories of each kind of loop under the residual scheme, which no restructuring may change.

Run this file as a script to pin them anew, after a change that is meant.
"""

import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pytest
from conftest import SOURCE
from robots import link, study

PINNED = SOURCE / "tests/fixtures/pinned/loops"
GEARED = 'damping=".1" armature=".03"'
NOISE = {"controller.position_noise": 2e-5, "controller.velocity_noise": 0.002}
TIP = link(joint=GEARED).replace("</body>", '<site name="tip" pos=".5 0 0"/></body>')
KINDS = {
    "rigid": (link(joint=GEARED), {"controller.input_delay": 0.002}),
    "late": (link(joint=GEARED), {"plant.delay": 0.004, "plant.lag": 0.004}),
    "elastic": (link(joint=GEARED), {"plant.gear_stiffness": 40}),
    "set_points": (
        link('<position joint="j" kp="60" kv="4" forcerange="-6 6"/>', GEARED),
        {"controller.command": "position", "controller.period": 0.008, "plant.delay": 0.008},
    ),
    "tool": (TIP, {"controller.tool": "tip", "controller.tool_tolerance": 0.001}),
}
SHORT = {"trials": 1, "duration": 3, "settle": 2, "controller.samples": 20}
SHORT |= {"controller.excite_time": 4, "controller.mixture_draws": 1, "plant.mass_scale": 1.1}


def logs_of(kind):
    """The excitation, and the tracking from a stored fit."""
    model, keys = KINDS[kind]
    done = study(model, SHORT | NOISE | keys)
    made, stored = Path("study/fits/dataset-0.json"), PINNED / f"{kind}.json"
    if not stored.exists():
        stored.write_text(json.dumps(json.loads(made.read_text())) + "\n")
    made.write_bytes(stored.read_bytes())
    logs = {"excitation": done.log("--excitation"), "tracking": done.log()}
    tables = {name: np.column_stack(list(log.values())) for name, log in logs.items()}
    return {
        name: table[np.linspace(1, len(table) - 1, 5).astype(int)] for name, table in tables.items()
    }


@pytest.mark.parametrize("kind", KINDS)
def test_the_trajectories_are_as_pinned(kind):
    pinned = json.loads((PINNED / "trajectories.json").read_text())[kind]
    for name, values in logs_of(kind).items():
        own = values[:, : len(pinned[name][0])]  # a replay may gain columns at its end
        np.testing.assert_allclose(own, pinned[name], rtol=1e-5, atol=1e-7, err_msg=name)


if __name__ == "__main__":
    PINNED.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        tables = {kind: {k: v.tolist() for k, v in logs_of(kind).items()} for kind in KINDS}
    lines = [f"{json.dumps(kind)}: {json.dumps(own)}" for kind, own in tables.items()]
    (PINNED / "trajectories.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
