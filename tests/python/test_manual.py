"""Runs every command and example of the manual as it is printed, in studies of a few trials."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep
from conftest import SOURCE, cli
from surestep._program import PROGRAM, environment

PAGES = [SOURCE / "README.md", *sorted((SOURCE / "docs").glob("*.md"))]
PROGRAMS = "surestep|make|cmake|awk|mpirun|xvfb-run|pip|python|build/|PATH/TO"
# "surestep set points" is the name of a sensor.
INLINE_COMMAND = r"(surestep|make|mpirun|xvfb-run|pip|python|cmake) (?!set points)"
PLACEHOLDERS = {
    r"\b(YOUR_ARM|ARM|ROBOT|MODEL)(\.xml)?\b": "arm.xml",
    r"YOUR_SERVO_ARM": "models/hobby_arm",
    r"\b(YOUR_LOG|A)\.csv": "log.csv",
    r"\bB\.csv": "other.csv",
    r"\bHELD_OUT\.csv": "unseen.csv",
    r"\bK\b": "0",
    r"\bDIR\b": "$PWD/prefix",
    r"PATH/TO/simulate": "host/simulate",
    r"FOLDER": "tables",
}
# These need MuJoCo's own simulate, a whole build or an installer. The file named covers each.
RUN_ELSEWHERE = {
    "host/simulate": "tests/plugin/loading.cc",
    "pip install": "tests/install/pip.sh",
    "cmake -B build": "Makefile",
}
FEW = {"trials": 8, "datasets": 1}
SMALLER = {
    "run": FEW,
    "falsify": {"trials": 3},
    "sweep": {"trials": 2, "datasets": 1},
    "tune": {
        "trials": 2,
        "datasets": 1,
        "tune.evaluations": 3,
        "tune.met": 0.3,
        "tune.confirm_trials": 4,
    },
}


def items_of(page):
    """Each command and fenced block as (kind, text, the name to save it under), in their order."""
    text = page.read_text()
    pattern = (
        rf"^```(\w*)\n((?s:.*?))^```|^    ((?:{PROGRAMS})(?:.*\\\n)*.*)|`((?:{PROGRAMS})[^`]*)`"
    )
    for found in re.finditer(pattern, text, re.MULTILINE):
        if found[2] is not None:
            names = re.findall(r"[Ss]ave this[^`]*`(\S+)`", text[: found.start()][-250:])
            yield found[1], found[2], names[-1] if names else None
        elif found[3] or re.match(INLINE_COMMAND, found[4]):
            yield "shell", (found[3] or found[4]).replace("\\\n", " "), None


def smaller(line):
    """The same command with less to do, and with a picture in place of a window."""
    words = shlex.split(line, comments=True)
    if words[0] == "make":
        return shlex.join(["make", "-n", "-C", str(SOURCE), *words[1:]]).split("'&&'")[0]
    if words[0] == "python":
        return f"xvfb-run -a timeout 5 {sys.executable}{line[6:]}; test $? = 124"
    if "surestep" not in words:
        return line
    given = words[words.index("surestep") + 1 :]
    line = line.split(" #")[0]
    if len(given) == 1 and given[0] not in ("options", "plugin"):
        return f"{line} --help"
    if (given[0] == "view" or "--view" in given) and "--screenshot" not in given:
        return f"xvfb-run -a {line} --screenshot frame.png"
    if given[0] == "reproduce":
        return f"{line} --cells boston_50 --repeats 1"
    keys = SMALLER.get(given[0], {})
    more = [f"--set {key}={value}" for key, value in keys.items() if f" {key}=" not in line]
    return " ".join([line, *more, *(["--overwrite"] if keys else [])])


def run_line(line):
    for placeholder, stand_in in PLACEHOLDERS.items():
        line = re.sub(placeholder, stand_in, line)
    for start, file in RUN_ELSEWHERE.items():
        if line.startswith(start):
            assert (SOURCE / file).exists()
            return
    env = environment() | {
        "PATH": f"{PROGRAM.parent}:{os.environ['PATH']}",
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "OMPI_MCA_oob_tcp_if_include": "lo",
    }
    done = subprocess.run(smaller(line), shell=True, env=env, capture_output=True, text=True)
    # Three tries need not find a setting, and may find a fault.
    codes = (
        (0, 3) if " tune " in line or " falsify " in line else (3,) if "# exits 3" in line else (0,)
    )
    assert done.returncode in codes, f"{line}\n{done.stdout}{done.stderr}"


def run_item(kind, text, name):
    if name:
        Path(name).write_text(text)
    elif kind == "shell":
        run_line(text)
    elif kind == "python":
        subprocess.run(
            [sys.executable, "-c", text.replace("n_trials=20", "n_trials=2")], check=True
        )
    elif kind == "xml":
        model = mujoco.MjModel.from_xml_string(text)
        mujoco.mj_step(model, mujoco.MjData(model), 10)
    elif kind == "toml":
        Path("more.toml").write_text(Path("arm.toml").read_text() + text)
        cli("forecast", "more.toml", "--out", "more", code=3)


def lay_out_a_readers_folder(text):
    for item in items_of(SOURCE / "docs/tutorial.md"):
        if item[2]:
            run_item(*item)
    Path("host").mkdir()
    Path("host/simulate").touch()
    Path("models").symlink_to(surestep.MODELS)
    shutil.copytree(SOURCE / "docs/example", "docs/example")
    if "=DIR" in text:
        subprocess.run(["cmake", "--install", SOURCE / "build", "--prefix", "prefix"], check=True)
    if re.search(r"(YOUR_LOG|HELD_OUT)\.csv", text):
        keys = "--set=model=arm.xml", "--set=methods=robust", "--set=trials=1"
        cli("run", "hardware", *keys, "--out", "recorded")
        cli("replay", "recorded", "--trial=0", "--excitation", "--out", "log.csv")
        cli("replay", "recorded", "--trial=0", "--out", "other.csv")
        cli("run", "hardware", *keys, "--set=controller.reference_amplitude=0.4", "--out", "again")
        cli("replay", "again", "--trial=0", "--out", "unseen.csv")
    Path("tables").mkdir()
    table = np.random.default_rng(0).normal(size=(60, 2))
    np.savetxt("tables/boston.csv", table, delimiter=",", header="rm,medv", comments="")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_page_can_be_followed(page):
    lay_out_a_readers_folder(page.read_text())
    for item in items_of(page):
        run_item(*item)


def test_the_commands_are_found():
    found = [text for kind, text, _ in items_of(SOURCE / "docs/tutorial.md") if kind == "shell"]
    assert "surestep run arm.toml" in found and any("xvfb-run" in line for line in found)
    with pytest.raises(AssertionError, match="nothing"):
        run_line("surestep run nothing.toml")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_its_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
