"""What a fit from a recording says, and `check`."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import surestep
from bench import FRICTION, ROTOR, Bench
from conftest import cli
from logs import JOINTS, PLAIN, Q, V, fit, save


def test_a_fit_says_what_it_found_passes_a_check_and_drives_a_servo(recorded):
    table, other, _ = recorded
    halves = [save(PLAIN, part, name=f"{k}.csv") for k, part in enumerate(np.split(table, 2))]
    done = fit(halves[0], "--log", halves[1], "--set=samples=125")
    assert (
        done.stdout.startswith("Passed: the fit is no worse")
        and Path("fit-report/report.html").exists()
    )
    for k, joint in enumerate(JOINTS):
        for term, truth in (("armature", ROTOR[k]), ("dry friction", FRICTION[k])):
            found, width = re.search(rf"{joint} {term} +\S+ +(\S+) +± (\S+)", done.stdout).groups()
            assert abs(float(found) - truth) < 1.5 * float(width) + 0.01 * truth

    cli("check", "fit.json", "--log", save(PLAIN, other), "--out", "check")
    for joint in json.loads(Path("check/summary.json").read_text())["joints"].values():
        assert (
            joint["fit_error_moving"] < joint["nominal_error_moving"] / 10 and joint["outside"] == 0
        )

    bench = Bench("fit.json")
    bench.run(3)
    errors, promises, _ = bench.run(4)
    assert (errors <= promises).all() and promises.max() <= 0.005


def test_a_check_of_another_plant_says_so_first_and_exits_3(recorded):
    fit(save(PLAIN, recorded[0]))
    loaded = Bench(method="computed_torque", gain=20, bandwidth=20)
    loaded.hold(0.3)
    loaded.run(4)
    done = cli("check", "fit.json", "--log", save(PLAIN, loaded.log), "--out", "check", code=3)
    assert (
        done.stdout.startswith("Not passed: this fit is not to be trusted")
        and "does not cover" in done.stdout
    )


def test_rattling_does_not_make_the_arm_lighter(recorded):
    """Accelerations that no force explains, as on a pendulum with backlash."""
    table = recorded[0].copy()
    random, rates = np.random.default_rng(1), np.linspace(45, 75, 12)
    phases = table[:, :1, None] * rates + random.uniform(0, 6, (3, 12))
    table[:, Q] += (5 / rates**2 * np.sin(phases)).sum(axis=2)
    table[:, V] += (5 / rates * np.cos(phases)).sum(axis=2)
    done = fit(save(PLAIN, table), "--set=samples=125", code=3)
    assert "backlash or vibration" in done.stderr
    found = float(re.search(r"j0 armature +\S+ +(\S+)", done.stdout).group(1))
    assert found == pytest.approx(ROTOR[0], abs=0.12)


def test_the_users_gains_hold_where_a_log_has_not_revealed_the_loop(recorded):
    fit(save(PLAIN, recorded[0]))
    document = json.loads(Path("fit.json").read_text())
    for joint in document["residual"]["loop"]:
        joint["revealed"] = False
    Path("fit.json").write_text(json.dumps(document))

    def stiffness(**keys):
        forces = []
        for offset in (0, 1e-3):
            servo = surestep.Servo(fit="fit.json", settings={"period": 0.002, **keys})
            for step in range(30):
                force = servo.step([offset * (step > 20), 0, 0], [0, 0, 0], [0, 0, 0])
            forces.append(force[0])
        return forces[0] - forces[1]

    assert 0 < stiffness(gain_max=2, bandwidth=2) < stiffness() / 4
