import json
import os
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import mujoco
import numpy as np
import pytest
import surestep
from conftest import QUICK, cli, command, contents, flags, rows
from surestep._program import environment

RUN = ["run", "pendulum", *flags(QUICK)]
SWEEP = ["sweep", "pendulum", *flags(QUICK), "--over", "controller.tolerance=0.001,0.1"]


def test_the_papers_experiment_separates_the_methods():
    summary = surestep.run("paper", {"trials": 12}).summary
    assert summary["robust"]["met"] >= 11
    assert summary["vanilla"]["met"] < 6 and summary["full_bayes"]["met"] < 6
    assert summary["robust"]["premises_held"] == 0


@pytest.mark.parametrize("scenario", ["one_link", "six_joint"])
def test_the_engineers_scenarios_meet_their_tolerance(scenario):
    robust = surestep.run(scenario, {"trials": 6, "datasets": 1, "methods": ["robust"]}).summary
    assert robust["robust"]["met"] == 6
    assert robust["robust"]["bound_violated"] < 0.01


def test_the_files_agree_with_each_other():
    result = surestep.run("two_link", {**QUICK, "controller.scheme": "paper"}, out="study")
    trials, envelope = result.trials, result.envelope
    assert list(trials)[:5] == ["method", "trial", "status", "max_error", "max_position_error"]
    assert list(envelope) == ["method", "time", "q10", "q50", "q90", "max"]
    for method, figures in result.summary.items():
        errors = trials["max_error"][trials["method"] == method]
        assert figures["met"] == np.sum(errors <= 0.02)
        assert figures["median_error"] == pytest.approx(np.median(errors))
        late = (envelope["method"] == method) & (envelope["time"] > 2.5)
        assert envelope["max"][late].max() == pytest.approx(errors.max(), rel=0.02)
    report = Path("study/report.html").read_text()
    assert "g is taken as known" in report
    assert report.count("http") == report.count('xmlns="http://www.w3.org/2000/svg"') == 6


def test_a_joint_called_markup_or_a_formula_stays_text():
    xml = (surestep.MODELS / "two_link.xml").read_text().replace('<include file="stage.xml"/>', "")
    for name in ("housing", "steel", "paint"):
        xml = xml.replace(f'material="{name}"', "")
    xml = xml.replace('"shoulder"', '"&lt;b&gt;x&lt;/b&gt;"').replace('"elbow"', '"=1+1"')
    Path("arm.xml").write_text(xml)
    cli("run", "arm.xml", *flags(QUICK), "--out", "study")
    assert "<b>" not in Path("study/report.html").read_text()
    for figure in Path("study").glob("*.svg"):
        assert not ElementTree.parse(figure).findall(".//{*}b")
    header = cli("replay", "study", "--trial", 0).stdout.partition("\n")[0]
    assert ",'=1+1.position," in header
    cli("attach", "arm.xml", "--learn", "--set", "inference=laplace", "--out", "model.xml")
    assert mujoco.MjModel.from_xml_path("model.xml").joint(0).name == "<b>x</b>"


def test_a_missed_requirement_exits_3_and_bad_input_2():
    cli(*RUN, *flags({"require.met": 1, "require.bound_violated": 0.01}), "--out", "study")
    done = cli(*RUN, "--set", "require.peak_input=1", "--out", "study", code=3)
    assert "above require.peak_input" in done.stdout
    assert "nearest is" in cli(*RUN, "--set", "controller.tolerence=1", "--out=x", code=2).stderr
    cli("run", "--no-such-flag", code=2)
    assert not Path("x").exists()
    with pytest.raises(surestep.InputError, match="tolerance"):
        surestep.run("pendulum", {"controller.tolerance": -1})


def test_replay_is_exact():
    cli(*RUN, *flags({"push.count": 1, "controller.velocity_noise": 0.01}), "--out", "study")
    done = cli("replay", "study", "--trial", 3, "--method", "vanilla", "--out", "log.csv")
    assert "exactly as in the study" in done.stderr
    log = rows("log.csv")
    assert len(log) == 2001
    largest = max(float(row["error"]) for row in log if float(row["time"]) >= 2.5)
    assert largest == float(rows("study/trials.csv")[6 + 3]["max_error"])


def test_another_study_is_never_overwritten_without_the_flag():
    shutil.copytree(surestep.MODELS, "models")
    run = [*RUN, "--set", "model=models/pendulum.xml", "--out", "study"]
    cli(*run)
    Path("study/notes.txt").write_text("mine")
    before = contents("study")
    assert "settings differ" in cli(*run, "--set", "seed=2", code=2).stderr
    model = Path("models/pendulum.xml")
    model.write_text(model.read_text().replace('damping="0.1"', 'damping="0.2"'))
    assert "model or another input" in cli(*run, code=2).stderr
    assert contents("study") == before
    cli(*run, "--overwrite")
    assert contents("study")["trials.csv"] != before["trials.csv"]
    assert Path("study/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL, "full disk"])
def test_an_interrupted_run_resumes_to_the_same_files(stop):
    run = [*RUN, "--set", "trials=60", "--threads", 1, "--out"]
    cli(*run, "whole")
    if stop == "full disk":

        def limit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

        assert "cannot write" in cli(*run, "broken", code=2, preexec_fn=limit).stderr
    else:
        journal = Path("broken/trials.journal")
        with subprocess.Popen(command(*run, "broken"), env=environment()) as process:
            while process.poll() is None and not (
                journal.exists() and journal.stat().st_size > 3e4
            ):
                time.sleep(0.002)
            process.send_signal(stop)
        assert process.returncode != 0
    assert not Path("broken/summary.json").exists()
    assert "resuming" in cli(*run, "broken").stderr
    assert contents("broken") == contents("whole")


@pytest.mark.parametrize("study", [RUN, SWEEP])
def test_merged_shards_equal_a_plain_study(study):
    cli(*study, "--out", "plain")
    for task in (1, 2, 3):
        slurm = {"ID": task, "COUNT": 3, "MIN": 1, "MAX": 3}
        env = {f"SLURM_ARRAY_TASK_{key}": str(value) for key, value in slurm.items()}
        cli(*study, "--shard", "auto", "--out", "array", env=env)
    cli("merge", "array", "--out", "merged")
    assert contents("merged") == contents("plain")


def test_mpirun_shards_a_run():
    cli(*RUN, "--out", "plain")
    mpirun = ["mpirun", "--oversubscribe", "-n", "2"] + ["--allow-run-as-root"] * (os.getuid() == 0)
    # Nothing here uses MPI's transports; its own start-up stays on loopback.
    mpirun += ["--mca", "oob_tcp_if_include", "lo"]
    ranks = command(*RUN, "--shard", "auto", "--threads", 1, "--out", "ranks")
    subprocess.run(mpirun + ranks, check=True, env=environment())
    cli("merge", "ranks")
    for name in ("trials.csv", "envelope.csv"):
        assert contents("ranks")[name] == contents("plain")[name]


def test_merge_refuses_missing_duplicate_mismatched_and_unfinished_shards():
    for name, shard, seed in (("a", "0/2", 1), ("b", "1/2", 1), ("c", "1/2", 2)):
        cli(*RUN, "--set", f"seed={seed}", "--shard", shard, "--out", name)

    def refusal(*folders):
        return cli("merge", *folders, "--out", "all", code=2).stderr

    assert "missing shard(s): 1/2" in refusal("a")
    assert "b and b are both shard 1/2" in refusal("a", "b", "b")
    assert "c does not belong with a" in refusal("a", "c")
    os.truncate("b/trials.journal", 100)
    assert "shard 1/2 in b lacks 9 trial(s)" in refusal("a", "b")
    assert not Path("all").exists()


def test_a_sweep_shares_draws_and_fits_and_matches_plain_runs():
    over = {"controller.beta": [1, 16], "controller.samples": [8, 12]}
    swept = surestep.sweep("pendulum", over, QUICK, out="sweep")
    assert len(swept.points["met"]) == 12
    assert len(list(Path("sweep/fits").iterdir())) == 4  # two sample counts, two datasets
    assert Path("sweep/figure-map-met.svg").exists() and Path("sweep/figure-pareto.svg").exists()
    alone = surestep.run("pendulum", {**QUICK, "controller.beta": 16, "controller.samples": 12})
    at_point = swept.trials["point"] == 3
    np.testing.assert_array_equal(swept.trials["max_error"][at_point], alone.trials["max_error"])
    assert "exactly" in cli("replay", "sweep", "--point", 3, "--trial", 1).stderr


def test_tune_finds_the_least_gain_and_confirms_it_on_fresh_seeds():
    settings = {**QUICK, "methods": "fixed", "controller.tolerance": 0.005, "tune.evaluations": 16}
    settings["controller.scheme"] = "paper"
    settings |= {"tune.effort": "mean_gain", "tune.confirm_trials": 10}  # too few for 95%
    tuned = surestep.tune("pendulum", {"controller.gain": (5, 100)}, settings, out="tuned")
    winner = tuned.summary["fixed"]
    assert tuned.requirements_met and winner["met"] == winner["trials"] == 72
    weaker = 0.7 * float(winner["controller.gain"])
    assert not surestep.run("tuned/tuned.toml", {"controller.gain": weaker}).requirements_met
    assert surestep.run("tuned/tuned.toml").summary["fixed"]["rms_input"] == winner["rms_input"]
    assert "seed = 1\n" not in Path("tuned/tuned.toml").read_text()
    assert mujoco.MjModel.from_xml_path("tuned/tuned.xml").nplugin == 1


def test_tune_takes_the_middle_of_settings_that_cost_the_same():
    settings = {**QUICK, "methods": "pid", "judge": "position", "controller.tolerance": 0.1}
    settings |= {"tune.evaluations": 9, "tune.confirm_trials": 4}
    tuned = surestep.tune("pendulum", {"controller.pid_bandwidth": (40, 100)}, settings)
    tried, efforts = tuned.search["controller.pid_bandwidth"], tuned.search["rms_input"]
    assert efforts.max() < 1.01 * efforts.min()
    middle = tried[np.abs(tried - tried.mean()).argmin()]
    assert (
        float(tuned.summary["pid"]["controller.pid_bandwidth"]) == middle != tried[efforts.argmin()]
    )


def test_tune_says_when_nothing_is_feasible():
    settings = {**QUICK, "methods": "pid", "tune.evaluations": 5, "tune.confirm_trials": 4}
    tune = ["tune", "pendulum", *flags(settings), "--range", "controller.pid_bandwidth=1 2"]
    done = cli(*tune, "--out", "t", code=3)
    assert "no setting was feasible" in done.stdout and "nearest miss" in done.stdout
    assert json.loads(Path("t/summary.json").read_text())["methods"]["pid"]["feasible"] == 0
    assert not Path("t/tuned.toml").exists()
