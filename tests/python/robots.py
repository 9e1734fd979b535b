"""Small models, and a study that takes a fraction of a second."""

import html
import json
import re
import shlex
import tomllib
from dataclasses import dataclass
from pathlib import Path

import mujoco
import numpy as np
from conftest import cli, flags, rows

ROD = '<geom type="capsule" size=".02" fromto="0 0 0 .5 0 0" mass="1"/>'
TETRAHEDRON = "v 0 0 0\nv .3 0 0\nv 0 .1 0\nv 0 0 .1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
FLOOR = '<geom name="floor" type="plane" size="2 2 .1" pos="0 0 {}"/>'
SMALL_STUDY = {
    "trials": 6,
    "datasets": 1,
    "duration": 8,
    "settle": 4,
    "methods": "robust",
    "controller.inference": "laplace",
    "controller.reference_amplitude": 0.5,
}


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return name


def link(actuator='<motor joint="j" ctrlrange="-6 6"/>', joint='damping=".1"', world="", extra=""):
    """A level rod that needs 2.45 N m to be held."""
    return f"""<mujoco>{extra}<worldbody>{world}
      <body name="link"><joint name="j" axis="0 1 0" {joint}/>{ROD}</body></worldbody>
      <actuator>{actuator}</actuator></mujoco>"""


def arm(world="", extra="", shoulder="-150 150", elbow="-150 150", base=""):
    """Two level links, one metre up."""
    return f"""<mujoco>{extra}
      <default><joint axis="0 1 0" damping=".2" armature=".02"/></default>
      <worldbody>{world}<body name="base" pos="0 0 1">{base}
        <body name="upper"><joint name="shoulder" range="{shoulder}"/>{ROD}
          <body name="lower" pos=".5 0 0"><joint name="elbow" range="{elbow}"/>{ROD}</body>
        </body></body></worldbody>
      <actuator><motor joint="shoulder" ctrlrange="-40 40"/>
        <motor joint="elbow" ctrlrange="-15 15"/></actuator></mujoco>"""


def urdf(geometry="", inertial=True, effort=6):
    mass = """<inertial><origin xyz=".25 0 0"/><mass value="1"/>
      <inertia ixx=".001" iyy=".02" izz=".02" ixy="0" ixz="0" iyz="0"/></inertial>"""
    return f"""<robot name="r"><link name="base"/>
      <link name="link">{mass if inertial else ""}{geometry}</link>
      <joint name="j" type="revolute"><parent link="base"/><child link="link"/><axis xyz="0 1 0"/>
        <limit lower="-2" upper="2" effort="{effort}" velocity="5"/><dynamics damping=".1"/>
      </joint></robot>"""


PAPER = {"controller.scheme": "paper"}


@dataclass
class Study:
    model: str
    settings: dict
    out: str
    stdout: str
    stderr: str

    @property
    def first_line(self):
        return self.stdout.partition("\n")[0]

    @property
    def summary(self):
        methods = json.loads(Path(self.out, "summary.json").read_text())["methods"]
        return next(iter(methods.values()))

    @property
    def scenario(self):
        return tomllib.loads(Path(self.out, "scenario.toml").read_text())

    @property
    def all_met(self):
        return self.summary["met"] == self.summary["trials"]

    @property
    def is_green(self):
        card = re.search(r'class="card (\w+)"', Path(self.out, "report.html").read_text())
        return card.group(1) == "good"

    @property
    def report(self):
        page = Path(self.out, "report.html").read_text().partition("<h2>Settings")[0]
        return html.unescape(re.sub(r"<svg.*?</svg>|<[^>]*>", "", page, flags=re.S))

    def log(self, *arguments):
        cli("replay", self.out, "--trial", 0, *arguments, "--out", "log.csv")
        table = rows("log.csv")
        return {name: np.array([float(row[name] or "nan") for row in table]) for name in table[0]}

    def remedy(self, phrase):
        """The flags that end the advice with this phrase in it."""
        line = next(line for line in self.stdout.splitlines()[1:] if phrase in line)
        words = shlex.split(re.search(r" Try (--set .*)$", line).group(1))
        return dict(word.split("=", 1) for word in words[1::2])

    def follow(self, phrase):
        return study(self.model, {**self.settings, **self.remedy(phrase)}, self.out + "-again")


def study(model, settings=None, out="study"):
    """`model` is a file's name, or the text of an MJCF file."""
    if model.startswith("<"):
        model = write("model.xml", model)
    settings = {**SMALL_STUDY, **(settings or {})}
    done = cli("run", model, *flags(settings), "--threads=1", "--overwrite", "--out", out)
    return Study(model, settings, out, done.stdout, done.stderr)


def stepped(model, steps, key=0):
    """The positions after each step from a keyframe, in a plain MuJoCo host."""
    data = mujoco.MjData(model)
    if model.nkey:
        mujoco.mj_resetDataKeyframe(model, data, key)
    positions = []
    for _ in range(steps):
        mujoco.mj_step(model, data)
        positions.append(data.qpos.copy())
    return np.array(positions)
