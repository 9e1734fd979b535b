"""Scenarios that fail only in a narrow part of their ranges. Run it to compare two searches."""

import sys
import tempfile
from contextlib import chdir

import numpy as np
import surestep
from robots import link, write

COMMON = {
    "timestep": 0.002,
    "duration": 4,
    "settle": 2,
    "controller.reference_amplitude": 0.3,
    "controller.reference_frequency": 0.5,
    "plant.cable_share": "0 0.0002",
    "plant.damping_scale": "0.9 1.1",
}
# By name: the settings, and the keys that the fault needs.
FAULTS = {
    "overload": (
        {
            **COMMON,
            "methods": "computed_torque",
            "plant.payload": "0 0.5",
            "plant.mass_scale": "0.9 1.1",
            "plant.force_constant": "0.85 1.1",
        },
        {"plant.payload", "plant.force_constant"},
    ),
    "instability": (
        {
            **COMMON,
            "methods": "tuned",
            "controller.tuned_values": 60,
            "plant.delay": "0 0.012",
            "plant.lag": "0 0.006",
            "plant.force_constant": "0.8 1.2",
            "plant.mass_scale": "0.8 1.2",
        },
        {"plant.delay", "plant.lag"},
    ),
    "resonance": (
        {
            **COMMON,
            "methods": "tuned",
            "controller.tuned_values": 20,
            "plant.ripple": "0 0.042",
            "plant.ripple_cycles": "1 120",
            "plant.mass_scale": "0.9 1.1",
            "controller.tolerance": 0.02,
        },
        {"plant.ripple", "plant.ripple_cycles"},
    ),
}


def model_for(name):
    return write(f"{name}.xml", link())


def compare(seeds, draws=2000):
    """Whether falsify finds each in under a third of the trials that random draws need."""
    is_quick = True
    for name, (settings, _) in FAULTS.items():
        model = model_for(name)
        nearness = surestep.run(model, {**settings, "trials": draws}).trials["nearness"]
        failures = np.sum(nearness > 1)
        needed = []
        for seed in range(1, seeds + 1):
            found = surestep.falsify(model, {**settings, "trials": 1000, "seed": seed})
            needed.append(next(iter(found.summary.values()))["searched"])
        is_quick &= np.mean(needed) < draws / max(failures, 1) / 3
        print(
            f"{name}: {failures} of {draws} random draws fail; "
            f"falsify needs {np.mean(needed):.1f} trials on average, and {max(needed)} at most"
        )
    return is_quick


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        sys.exit(0 if compare(seeds=20) else 1)
