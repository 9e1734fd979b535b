"""No command reports success on an easier job than was asked, and its signs of success agree."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import surestep
from conftest import SOURCE, cli, flags, rows
from robots import arm, write
from wires import Loop, pose, two_joints

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
FEW = {"trials": 2, "datasets": 1, "methods": "robust", "controller.inference": "laplace"}
SINE = {"controller.reference_amplitude": 0.5}
MET = {"require.met": 1}
NARROW = arm(shoulder="-5 5", elbow="-5 5")
HEADER = "time," + ",".join(
    f"{j}.{q}" for q in ("position", "velocity", "torque") for j in ("shoulder", "elbow")
)


def judged(*arguments, code, folder="out"):
    """Holds every sign against the others, and returns the reasons and the first line."""
    lines = cli(*arguments, code=code).stdout.splitlines()
    outcome = json.loads(Path(folder, "summary.json").read_text())["outcome"]
    tone = re.search(r'class="card (\w+)"', Path(folder, "report.html").read_text()).group(1)
    assert outcome["passed"] == lines[0].startswith("Passed") == (tone != "bad")
    assert outcome["passed"] == (not outcome["reasons"]) and (code == 0 or not outcome["passed"])
    assert sum(line.startswith("  - ") for line in lines) <= 3
    listed = (SOURCE / "docs/files.md").read_text()
    assert all(f"`{reason}`" in listed for reason in outcome["reasons"])
    return outcome["reasons"], f"{tone} {lines[0]}"


def study(keys, *more, code, command="run", model=None):
    shutil.rmtree("out", ignore_errors=True)
    file = write("model.xml", model or arm())
    return judged(command, file, *flags(FEW | keys), *more, "--out", "out", code=code)


def test_a_sound_study_is_green_and_brief():
    reasons, line = study(SINE | MET, code=0)
    assert not reasons and line.startswith("good Passed")
    text = cli("run", "model.xml", *flags(FEW | SINE | MET), "--out", "out").stdout
    assert len(text.splitlines()) == 4
    median = np.median([float(row["max_position_error"]) for row in rows("out/trials.csv")])
    assert float(text.splitlines()[2].split()[2]) == pytest.approx(median, rel=0.01)


EASIER = {
    "nothing judged": ({"settle": 6, "duration": 6}, "too_little_judged"),
    "a sliver judged": ({"settle": 5.9, "duration": 6}, "too_little_judged"),
    "the approach judged": (
        {"judge_against": "reference", "controller.approach_time": 100},
        "not_as_asked",
    ),
    "a load that never comes": ({"load.mass": 1, "load.pick_at": 50}, "not_as_asked"),
    "no bound": (
        {"require.promised": 1, "controller.beta": 1e-6, "plant.link_mass_scale": "0.8 1.2"},
        "bound_too_narrow",
    ),
}


@pytest.mark.parametrize("case", EASIER)
def test_an_easier_job_misses_a_requirement(case):
    keys, reason = EASIER[case]
    assert reason in study(SINE | MET | keys, code=3)[0]


def test_a_stream_that_is_missed_is_not_promised():
    keys = {"require.promised": 1, "stream.rate": 10, "controller.tolerance": 0.005}
    assert "tolerance_missed" in study(SINE | keys, code=3)[0]


def test_an_arm_that_has_stopped_does_not_pass_on_its_low_force():
    keys = {"require.peak_input": 1000, "controller.input_limit": 1, "set_point": 0}
    assert "stopped" in study(SINE | keys, code=3)[0]


def test_a_shrunk_amplitude_is_not_passed_and_exits_3_only_under_a_requirement():
    assert study(SINE | MET, model=NARROW, code=3)[0] == ["amplitude_shrunk"]
    assert study(SINE, model=NARROW, code=0)[0] == ["amplitude_shrunk"]
    result = surestep.run("model.xml", FEW | SINE)
    assert result.requirements_met and result.outcome == surestep.Outcome(
        False, ["amplitude_shrunk"]
    )
    again = "run", "out/scenario.toml", *flags(MET), "--out", "again"
    assert judged(*again, code=3, folder="again")[0] == ["amplitude_shrunk"]


def test_a_sweeps_rows_say_what_ran():
    over = "--over=controller.reference_amplitude=0.05,0.5"
    reasons, line = study(MET, over, command="sweep", model=NARROW, code=3)
    assert reasons == ["amplitude_shrunk"] and "1 of 2 points" in line
    for file in ("out/sweep.csv", "out/trials.csv"):
        last = rows(file)[-1]
        assert float(last["controller.reference_amplitude"]) < np.radians(5)
        assert last["asked.reference_amplitude"] == "0.5"


def test_a_shard_cannot_tell_and_the_merge_decides():
    model, keys = write("model.xml", NARROW), flags(FEW | SINE | MET)
    for name in "01":
        shard = "run", model, *keys, f"--shard={name}/2", "--out", name
        assert judged(*shard, code=0, folder=name)[0] == ["shard"]
    assert judged("merge", "0", "1", "--out", "out", code=3)[0] == ["amplitude_shrunk"]


@pytest.mark.parametrize(
    ("keys", "phrase"),
    [
        ({}, "only held a pose"),
        (SINE | {"controller.reference_frequency": 0}, "only held a pose"),
        (SINE | {"controller.tolerance": 1}, "no larger than the tolerance"),
        (SINE | {"methods": "pid"}, "no guarantee"),
    ],
)
def test_a_pass_that_says_little_is_not_green(keys, phrase):
    line = study(keys | MET, code=0)[1]
    assert line.startswith("doubtful") and phrase in line


def test_the_first_line_names_a_scheme_that_a_key_has_chosen():
    line = study(SINE | {"controller.filter_frequency": 200}, code=0)[1]
    assert "paper's scheme, because of filter_frequency)" in line
    many = cli("run", "paper", "--set=trials=1", "--set=methods=robust", "--out", "many").stdout
    assert re.search(r"because of \w+, \w+ and \d+ more keys\)", many)


def test_alarms_that_are_all_false_are_not_passed_nor_blamed_on_the_bound():
    study(SINE, code=0)
    # Friction that drifts is no event, so an alarm that it raises counts as false.
    keys = {"plant.friction_share": 0.01, "plant.friction_drift": 5, "controller.online": "false"}
    keys |= {"controller.beta": 1e5, "controller.tolerance": 0.2}
    reasons, line = study(SINE | keys, code=0)
    found = json.loads(Path("out/summary.json").read_text())["methods"]["robust"]
    assert found["alarms"] == found["false_alarms"] > 0
    assert "no_promise" in reasons and "promise_left" not in reasons and "alarm" in line


@pytest.mark.parametrize(
    "span", ["controller.tolerance=0.01 1", "controller.reference_amplitude=0 1", "settle=1 9"]
)
def test_tune_refuses_to_search_over_the_job(span):
    done = cli("tune", write("model.xml", arm()), "--range", span, "--out", "out", code=2)
    assert "states the job" in done.stderr


def test_a_winner_that_breaks_its_promise_is_not_confirmed():
    keys = {"controller.beta": 1e-6, "plant.cable_share": 0.02, "tune.met": 0.3}
    keys |= {"tune.evaluations": 3, "tune.confirm_trials": 4}
    span = "--range=controller.bandwidth=50 100"
    assert {"promise_left", "bound_violated"} & set(
        study(SINE | keys, span, command="tune", code=3)[0]
    )
    assert "NOT CONFIRMED" in Path("out/tuned.toml").read_text()


def save(name, run, rows=slice(None), digits="%.12g"):
    table = np.column_stack([run.time, run.position, run.velocity, run.force])[rows]
    np.savetxt(name, table, digits, ",", header=HEADER, comments="")
    return name


def fit(log, *more, code=0, out="fit.json"):
    keys = "--model", "robot.xml", "--set=inference=laplace", "--set=samples=100"
    return judged(
        "fit", "--log", log, *keys, *more, "--out", out, code=code, folder=out[:-5] + "-report"
    )


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outcome")
    os.chdir(folder)
    first = Loop().run(9, pose(0))
    save("first.csv", first)
    save("part.csv", first, slice(777, 3333), "%.7g")
    other = Loop(method="computed_torque").run(6)
    save("other.csv", other)
    save("short.csv", other, slice(1000, 1350))
    save("rest.csv", Loop(method="computed_torque").run(6, pose(0)))
    assert not fit("first.csv")[0]
    return folder


@pytest.fixture
def logs(recorded):
    shutil.copytree(recorded, ".", dirs_exist_ok=True)


def check(log, code):
    return judged("check", "fit.json", "--log", log, "--out", "out", code=code)


@pytest.mark.parametrize(
    ("log", "reason"),
    [
        ("rest.csv", "log_at_rest"),
        ("short.csv", "log_too_short"),
        ("first.csv", "log_seen_before"),
        ("part.csv", "log_seen_before"),
    ],
)
def test_a_check_with_too_little_evidence_cannot_tell(logs, log, reason):
    assert not check("other.csv", 0)[0]
    reasons, line = check(log, 3)
    assert reason in reasons and "Cannot tell" in line
    result = surestep.check("fit.json", log)
    assert not result.trusted and result.outcome.reasons == reasons


def test_a_bound_that_covers_anything_cannot_be_checked(logs):
    assert "bound_too_wide" in fit("first.csv", "--set=beta=1e6", code=3)[0]
    assert "bound_too_wide" in check("other.csv", 3)[0]


def test_a_fit_remembers_its_outcome_and_its_logs_and_a_servo_warns(logs):
    stored = json.loads(Path("fit.json").read_text())
    assert stored["outcome"]["passed"] and [log["name"] for log in stored["logs"]] == ["first.csv"]
    reasons = fit("rest.csv", code=3)[0]
    surestep.Fit.load("fit.json").save("copy.json")
    assert json.loads(Path("copy.json").read_text())["outcome"] == {
        "passed": False,
        "reasons": reasons,
    }
    with pytest.warns(RuntimeWarning, match="not to be trusted"):
        surestep.Servo("robot.xml", fit="copy.json")
    assert "fit_not_trusted" in forecast({}, code=3)
    twice = "--log", "first.csv", "--log", shutil.copy("first.csv", "same.csv")
    assert "a copy" in cli("fit", *twice, "--model=robot.xml", "--out=x.json", code=2).stderr


def forecast(keys, code, model="robot.xml"):
    keys = {"controller.fit": "fit.json", "controller.reference_amplitude": 0.3} | keys
    return judged("forecast", model, *flags(keys), "--out", "out", code=code)[0]


FORECASTS = {
    "a limit": ({"set_point": "0 2.5"}, "obstacle"),
    "a delay": ({"controller.input_delay": 0.01, "controller.known_delay": 0}, "delay_not_told"),
    "a lag": ({"plant.lag": 0.02}, "delay_not_told"),
    "another place": ({"set_point": "-2 2"}, "far_from_data"),
    "a speed limit": ({"controller.speed_limit": 0.1}, "tolerance_missed"),
    "a tolerance": ({"controller.tolerance": 1e-5} | MET, "promise_too_wide"),
    "a force": ({"require.peak_input": 1}, "peak_input"),
    "a bound": ({"require.bound_violated": 0.01}, "not_forecast"),
    "no time": ({"settle": 6, "duration": 6}, "too_little_judged"),
}


@pytest.mark.parametrize("case", FORECASTS)
def test_a_forecast_checks_its_task_and_its_fit(logs, case):
    keys, reason = FORECASTS[case]
    assert not forecast(MET, code=0)
    assert reason in forecast(keys, code=3)


@pytest.mark.parametrize("change", [('pos="0.4 0 0"', 'pos="0.5 0 0"'), ('"0.03"', '"0.04"')])
def test_a_forecast_notices_the_fit_of_another_model(logs, change):
    assert "other_model" in forecast({}, 3, write("other.xml", two_joints().replace(*change)))


def test_a_forecast_without_a_promise_fails(logs):
    stored = json.loads(Path("fit.json").read_text())
    stored["residual"]["prior"] = [1e3 * deviation for deviation in stored["residual"]["prior"]]
    for model in stored["models"]:
        for end in ("working", "lower", "upper"):
            model[end]["noise_variance"] = 1e4
    Path("fit.json").write_text(json.dumps(stored))
    assert "no_promise" in forecast({}, code=3)


def test_the_papers_study_says_first_that_it_reproduces_the_paper():
    keys = ["--set=trials=3", "--set=methods=robust,vanilla"]
    done = cli("run", "paper", *keys, "--out=paper")
    first, _, audit = done.stdout.splitlines()[:3]
    assert first.startswith("This reproduces the paper: robust met the tolerance in 3 of 3 trials")
    assert audit.startswith("Not passed") and "warning" not in done.stderr
    assert first in Path("paper/report.html").read_text()
    other = cli("run", "paper", *keys, "--set=duration=41", "--out=other").stdout
    assert "reproduce" not in other
