import io
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import arviz
import numpy as np
import pytest
import surestep
from conftest import QUICK, SOURCE, cli, flags, rows
from reports import column, numbers
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern
from surestep import _core


def samples(count, inputs):
    random = np.random.default_rng(count)
    x = random.uniform(-2, 2, (count, inputs))
    return x, np.sin(2 * x).sum(axis=1) + 0.2 * random.normal(size=count)


def write_csv(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")


def printed(done):
    return np.loadtxt(io.StringIO(done.stdout), delimiter=",", skiprows=1)


@pytest.mark.parametrize("count", [25, 160])
@pytest.mark.parametrize(
    "name,nu", [("squared_exponential", 0), ("matern32", 1.5), ("matern52", 2.5)]
)
def test_mean_deviation_and_likelihood_match_scikit_learn(name, nu, count):
    x, y = samples(count, 3)
    fit = surestep.fit(x, y, kernel=name, inference="laplace", noise_variance_range=(0.01, 1))
    model = fit.models[0]

    def reference(variances, lengthscales):
        shape = Matern(lengthscales, nu=nu) if nu else RBF(lengthscales)
        kernel = variances["signal_variance"] * shape
        noise = variances["noise_variance"]
        return GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(x, y)

    points = samples(40, 3)[0]
    ours = fit.predict(points)
    working = reference(model["working"], model["working"]["lengthscales"])
    corner = reference(model["upper"], model["lower"]["lengthscales"])
    np.testing.assert_allclose(ours[:2], working.predict(points, return_std=True), rtol=1e-8)
    np.testing.assert_allclose(ours.bound, 3 * corner.predict(points, True)[1], rtol=1e-8)
    expected = working.log_marginal_likelihood_value_
    assert model["diagnostics"]["log_likelihood"] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    "memory,shift,length", [(0, 0, 400), (0.9, 0, 501), (-0.6, 0, 300), (0.5, 1, 100)]
)
def test_rhat_and_ess_match_arviz(memory, shift, length):
    chains = np.random.default_rng(1).standard_t(3, (4, length))
    for step in range(1, length):
        chains[:, step] += memory * chains[:, step - 1]
    chains[0] += shift
    chains = chains.round(1)  # ties, as a rejected step gives
    rhat, ess = _core.convergence(chains.tolist())
    assert rhat == pytest.approx(float(arviz.rhat(chains)), rel=1e-8)
    assert ess == pytest.approx(float(arviz.ess(chains)), rel=1e-8)


def test_the_command_line_and_python_agree():
    x, y = samples(20, 2)
    write_csv("data.csv", "a,skip,y,b", x[:, 0], y * 0, y, x[:, 1])
    account = cli("fit", "data.csv", "--target", "Y", "--inputs", "a,b", "--out", "fit.json").stdout
    for text in ("working", "lengthscale of b", "held-out", "R-hat", "no probability"):
        assert text in account
    surestep.fit(x, y, inputs=["a", "b"]).save("python.json")
    assert Path("python.json").read_text() == Path("fit.json").read_text()
    done = cli("predict", "fit.json", "data.csv")
    assert done.stdout.startswith("mean,std,robust_std,bound\n")
    np.testing.assert_array_equal(printed(done).T, surestep.predict("fit.json", x))


def test_bad_input_is_an_input_error():
    with pytest.raises(surestep.InputError, match='nearest is "kernel"'):
        surestep.fit([1, 2], [1, 2], kernal="matern32")
    with pytest.raises(surestep.InputError, match="row 1 of x"):
        surestep.fit([1, np.nan], [1, 2])
    with pytest.raises(surestep.InputError, match="one value per row"):
        surestep.fit([1, 2], [1])
    write_csv("big.csv", "x,y", np.arange(20001), np.arange(20001))
    assert "limit of 20000" in cli("fit", "big.csv", "--target=y", "--out=f.json", code=2).stderr
    assert not Path("f.json").exists()


def test_validate_reports_rates_and_keeps_names_as_text():
    write_csv("data.csv", "<b>x</b>,=1+1", *samples(80, 1))
    cli("validate", "data.csv", "--target", "=1+1", "--train", 8, "--repeats", 6, "--out", "v")
    methods = json.loads(Path("v/summary.json").read_text())["methods"]
    robust, vanilla = methods["robust"], methods["vanilla"]
    assert robust["violation_rate"] < vanilla["violation_rate"]
    assert robust["mean_half_width"] > vanilla["mean_half_width"]
    assert vanilla["violation_rate_with_noise"] <= vanilla["violation_rate"]
    assert len(rows("v/splits.csv")) == 18
    assert numbers("v", "rows outside (%)")[1] == pytest.approx(
        100 * vanilla["violation_rate"], 0.01
    )
    assert numbers("v", "mean half width (units of =1+1)")[0] == pytest.approx(
        robust["mean_half_width"], 0.01
    )
    assert column("v", "fewest samples") == ["8"]
    assert "<b>" not in Path("v/report.html").read_text()
    assert "<b>x</b>" in "".join(ElementTree.parse("v/figure-bands.svg").getroot().itertext())


def test_reproduce_runs_a_cell_from_a_data_folder():
    x, y = samples(60, 2)
    write_csv("boston.csv", "a,b,medv", x, y)
    done = cli("reproduce", ".", "--cells", "boston_50", "--repeats", 2, "--out", "r")
    splits = rows("r/cell-boston_50.csv")
    assert len(splits) == 2
    assert f"{np.mean([float(row['vanilla.rate']) for row in splits]):.3f}" in done.stdout
    assert Path("r/figure-toy.svg").exists()
    assert "has no mauna_loa.csv" in cli("reproduce", ".", "--out", "r", code=2).stderr


@pytest.mark.parametrize("velocities", [True, False])
@pytest.mark.parametrize("scenario", ["one_link", "two_link"])
def test_a_fit_from_an_exported_log_drives_the_plugin(scenario, velocities):
    settings = {**QUICK, "methods": "robust", "datasets": 1, "controller.samples": 50}
    settings["controller.scheme"] = "paper"
    cli("run", scenario, *flags(settings), "--out", "study")
    cli("replay", "study", "--trial", 0, "--excitation", "--out", "full.csv")
    log = rows("full.csv")
    kept = ("time", ".position", ".input", ".torque") + ((".velocity",) if velocities else ())
    names = [name for name in log[0] if name.endswith(kept)]
    write_csv("log.csv", ",".join(names), [[float(row[name]) for name in names] for row in log])
    model = surestep.MODELS / f"{scenario}.xml"
    options = flags({"inference": "laplace", "scheme": "paper"})
    cli("fit", "--log", "log.csv", "--model", model, *options, "--out", "f.json")

    direct, logged = surestep.Fit.load("study/fits/dataset-0.json"), surestep.Fit.load("f.json")
    for model in direct.models:
        predicted = logged.predict(model["data"]["x"], model["target"]).mean
        assert np.median(np.abs(predicted - model["data"]["y"])) < 0.01 * np.std(model["data"]["y"])
    result = surestep.run(scenario, {**settings, "controller.fit": "f.json"})
    assert result.summary["robust"]["met"] == 6


def test_format_1_files_still_open():
    shutil.copytree(SOURCE / "tests/fixtures/format1", "old")
    np.testing.assert_allclose(
        printed(cli("predict", "old/fit.json", "old/data.csv")),
        np.loadtxt("old/predictions.csv", delimiter=",", skiprows=1),
        rtol=1e-7,
    )
    stored = rows("old/study/trials.csv")
    replayed = cli("replay", "old/study", "--trial", 1, "--out", "log.csv").stderr
    assert f"{float(stored[1]['max_error']):.6g}" in replayed
    resumed = cli("run", "old/scenario.toml", "--out", "old/study")
    assert "resuming: 4 finished" in resumed.stderr and "and not the target" in resumed.stdout
    now = rows("old/study/trials.csv")
    assert [{column: row[column] for column in stored[0]} for row in now] == stored
