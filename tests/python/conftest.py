import csv
import os
import subprocess
from pathlib import Path

import pytest
from surestep._program import PROGRAM, environment

pytest_plugins = ["logs", "wired_fits"]

SOURCE = Path(__file__).parents[2]
QUICK = {
    "trials": 6,
    "datasets": 2,
    "duration": 4,
    "settle": 2.5,
    "controller.inference": "laplace",
    "controller.samples": 20,
}


# These run whole studies again for what quicker tests cover in part. `make test-long` runs them.
LONG = (
    *(
        f"page_can_be_followed[{page}]"
        for page in [
            "tuning",
            "interfaces",
            "test-bench",
            "results",
            "contact",
            "cycles",
            "performance",
            "set-points",
            "tool",
            "paper",
            "export",
        ]
    ),
    "test_tuning_is_judged_at_the_tool",
    "test_a_tolerance_that_no_gain_meets_is_missed",
    "test_an_so101_that_fails_is_switched_off_and_keeps_its_fit[is_silent",
    "test_a_bare_model_shows_stock_if_it_has_servos",
    "test_outer_feedback_takes_its_gain_from_the_bound",
    "test_sweeps_and_searches_run",
    "test_memory_does_not_grow_with_the_plants",
    "test_a_million_rows_need_at_most_a_gigabyte",
    "test_an_interrupted_run_resumes_to_the_same_files[2]",
    "test_an_interrupted_run_resumes_to_the_same_files[full disk]",
    "test_an_effect_is_found_in_the_excitation_and_compensated[stiff",
    "test_the_clearance_of_two_spheres_is_their_gap_less_the_promise[1]",
    "test_a_study_bears_out_the_speed_that_is_forecast[speed",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if any(name in item.name for name in LONG):
            item.add_marker("long")


def flags(settings):
    return [f"--set={key}={value}" for key, value in settings.items()]


def command(*arguments):
    return [str(PROGRAM), *map(str, arguments)]


def cli(*arguments, code=0, env=None, **options):
    env = {**environment(), **(env or {})}
    done = subprocess.run(command(*arguments), capture_output=True, text=True, env=env, **options)
    assert done.returncode == code, done.stderr + done.stdout
    return done


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


@pytest.fixture(autouse=True)
def in_a_users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in list(os.environ):
        if name.startswith(("SLURM_", "OMPI_", "PMI_")):
            monkeypatch.delenv(name)
