"""An arm that is sent into a tilted table and wipes it, as a study and as its replays."""

from dataclasses import dataclass
from pathlib import Path

import mujoco
import numpy as np
import surestep
from conftest import cli

TIP, GAP, RAMP = 0.01, 0.03, 0.1
PRESS, WIPE = 0.5, 3


def scene(arm, site, stiffness, tilt=0.15, friction=0.2):
    """Adds a ball at the site, and below it a table of `stiffness` N/mm. Only these collide."""
    spec = mujoco.MjSpec.from_file(str(arm))
    for geom in spec.geoms:
        geom.contype = geom.conaffinity = 0
    if spec.body("block") is not None:
        spec.body("block").gravcomp = 1
    tool = spec.site(site)
    sphere, box = mujoco.mjtGeom.mjGEOM_SPHERE, mujoco.mjtGeom.mjGEOM_BOX
    tool.parent.add_geom(type=sphere, size=[TIP, 0, 0], pos=tool.pos, mass=0, conaffinity=0)
    ball = tool.parent.geoms[-1]
    ball.type, ball.contype, ball.meshname = sphere, 1, ""
    model = spec.compile()
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    mujoco.mj_forward(model, data)
    start, turn = data.site(site).xpos.copy(), np.empty(4)
    mujoco.mju_mat2Quat(turn, data.site(site).xmat)
    normal = np.array([0, -np.sin(tilt), np.cos(tilt)])
    # At an impedance d, MuJoCo's contact is a spring of k / ((1 - d) * invweight).
    soft = 0.9 * model.body_invweight0[model.site(site).bodyid[0], 0]
    spec.worldbody.add_geom(
        name="slab",
        type=box,
        size=[0.3, 0.3, 0.05],
        pos=start - [0, 0, GAP] - (TIP + 0.05) * normal,
        quat=[np.cos(tilt / 2), np.sin(tilt / 2), 0, 0],
        contype=0,
        conaffinity=1,
        priority=1,
        condim=3 if friction else 1,
        friction=[friction or 1, 0, 0],
        solref=[-1e3 * stiffness * soft, -20 * soft],
        solimp=[0.1, 0.1, 0.001, 0.5, 2],
    )
    spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    spec.meshdir = str(Path(arm).parent / spec.meshdir)
    spec.texturedir = spec.meshdir
    Path("scene.xml").write_text(spec.to_xml())
    return start, turn


def path(start, turn, depth=0.02, speed=0.04, stroke=0.08):
    """Down at `speed`, along the table and back, up, and at rest. Returns when wiping begins."""
    down = (GAP + depth) / speed
    time = np.arange(0, RAMP + 2 * down + PRESS + WIPE + 3.2, 0.01)
    sinking = np.interp(time, np.cumsum([RAMP, down, PRESS + WIPE, down]), [0, 1, 1, 0])
    sinking = np.convolve(sinking, np.hanning(11) / 5, "same")
    wiping = RAMP + down + PRESS
    along = stroke / 2 * (1 - np.cos(2 * np.pi * np.clip((time - wiping) / WIPE, 0, 1)))
    places = start + np.c_[along, along, -(GAP + depth) * sinking]
    rows = np.c_[time, places, np.tile(turn, (len(time), 1))]
    np.savetxt("path.csv", rows, delimiter=",", header="time,x,y,z,qw,qx,qy,qz", comments="")
    return wiping, places[-1], time[-1]


@dataclass
class Wipe:
    peak: float
    least: float  # this and the next while it wipes
    most: float
    inside: float  # the share of the steps in contact in which the bound held the force
    bound: float
    bounces: int
    across: float  # how far the reference was from the target, along the table
    back: float  # the distance from the target at the end
    promise_ratio: float  # at the end, over the widest before the contact
    alarms: int
    stopped: bool


def vectors(log, name):
    return np.c_[log[name + "_x"], log[name + "_y"], log[name + "_z"]]


def replayed(folder, trial, *more):
    cli("replay", folder, "--trial", trial, "--out", "trial.csv", *more)
    return np.genfromtxt("trial.csv", delimiter=",", names=True)


def judged(log, wiping, end, length):
    time = log["time"] - (log["time"][-1] - length)
    true = vectors(log, "true_force")
    size = np.linalg.norm(true, axis=1)
    wipes, touches = (time > wiping) & (time < wiping + WIPE), size > 0
    miss = np.linalg.norm(vectors(log, "tool_force") - true, axis=1)
    pressing = (time > wiping - PRESS) & (time < wiping)
    before = (time > -0.5) & (time < time[touches.argmax()] - 0.05)
    return Wipe(
        size.max(),
        size[wipes].min(),
        size[wipes].max(),
        np.mean(miss[touches] <= log["tool_force_bound"][touches]),
        np.median(log["tool_force_bound"][touches]),
        int(np.sum(np.diff(touches[time < wiping + WIPE].astype(int)) < 0)),
        np.linalg.norm((vectors(log, "tool_reference") - end)[pressing, :2], axis=1).max(),
        np.linalg.norm(vectors(log, "tool")[-1] - end),
        log["tool_promise"][-1] / log["tool_promise"][before].max(),
        int(np.sum(np.diff(log["alarm"]) > 0)),
        bool(log["stopped"].any()),
    )


def settings(site):
    return {
        "model": "scene.xml",
        "methods": "robust",
        "initial.position_std": 0.01,
        "initial.velocity_std": 0,
        "controller.tool": site,
        "controller.contact_force": 20,
        "controller.tolerance": 0.02,
        "controller.reference_amplitude": 0,
        "controller.reference_file": "path.csv",
    }


def wipe(scenario, arm, site, stiffness, keys, speed=0.04, **shape):
    """Runs the study, and returns it with what each trial's replay shows."""
    timing = path(*scene(arm, site, stiffness, **shape), speed=speed)
    study = surestep.run(scenario, settings(site) | keys, out="wiped", overwrite=True)
    return study, [judged(replayed("wiped", trial), *timing) for trial in range(keys["trials"])]
