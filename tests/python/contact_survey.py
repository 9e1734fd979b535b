"""Prints the figures of contact: wiping a table, and a peg beside an impedance law.

Usage: contact_survey.py [ARM.xml SITE]. Without an arm it takes that of the workbench.
"""

import os
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import mujoco
import numpy as np
import surestep
import touching

PLANTS = {"trials": 10, "datasets": 10, "seed": 7}
FRICTION = {"plant.friction_share": "0.02 0.04"}
# An impedance law needs the arm's weight, so it is compared on plants whose masses it knows.
KNOWN = FRICTION | {
    "plant.link_mass_scale": 1,
    "plant.centre_shift": 0,
    "plant.payload_share": 0,
    "plant.cable_share": 0,
    "trials": 5,
    "datasets": 5,
}
SPEED = 0.02


class Impedance:
    """A critically damped spring at the tool and a weak one in the null space, on top of the
    inverse dynamics and of the friction that the plants have on average."""

    def __init__(self, site, joints, stiffness, model, _):
        self.model, self.data, self.site = model, mujoco.MjData(model), model.site(site).id
        self.joints = joints
        self.spring = stiffness * np.array([1, 1, 1, 0.03, 0.03, 0.03])
        ranges = np.maximum(
            model.actuator_forcerange[:joints, 1], model.jnt_actfrcrange[:joints, 1]
        )
        limits = np.where(ranges > 0, ranges, model.actuator_ctrlrange[:joints, 1])
        self.friction = 0.03 * limits + model.dof_frictionloss[:joints]

    def place(self, position, velocity):
        self.data.qpos[: self.joints], self.data.qvel[: self.joints] = position, velocity
        mujoco.mj_forward(self.model, self.data)
        jacobian, turn = np.zeros((6, self.model.nv)), np.empty(4)
        mujoco.mj_jacSite(self.model, self.data, jacobian[:3], jacobian[3:], self.site)
        mujoco.mju_mat2Quat(turn, self.data.site_xmat[self.site])
        return self.data.site_xpos[self.site].copy(), turn, jacobian[:, : self.joints]

    def step(self, position, velocity, target, target_velocity, target_acceleration):
        goal, goal_turn, _ = self.place(target, target_velocity)
        place, turn, jacobian = self.place(position, velocity)
        twist, mass = np.empty(3), np.empty((self.model.nv,) * 2)
        mujoco.mju_subQuat(twist, goal_turn, turn)
        error = np.r_[goal - place, self.data.site_xmat[self.site].reshape(3, 3) @ twist]
        mujoco.mj_fullM(self.model, self.data, mass)
        mass = mass[: self.joints, : self.joints]
        inertia = np.linalg.inv(jacobian @ np.linalg.solve(mass, jacobian.T))
        root = np.sqrt(self.spring)
        values, axes = np.linalg.eigh(inertia / np.outer(root, root))
        damping = 2 * np.outer(root, root) * (axes * np.sqrt(values) @ axes.T)
        lag = target_velocity - velocity
        spare = np.eye(self.joints) - jacobian.T @ inertia @ jacobian @ np.linalg.inv(mass)
        return (
            jacobian.T @ (self.spring * error + damping @ jacobian @ lag)
            + spare @ mass @ (100 * (target - position) + 20 * lag)
            + mass @ target_acceleration
            + (self.data.qfrc_bias - self.data.qfrc_passive)[: self.joints]
            + self.friction * np.tanh(target_velocity / 0.01)
        )


def print_wiping(arm, site, keys):
    print("plants   N/mm  peak  wiping   inside  bound  bounces  back (mm)  alarms  stops")
    for scenario, own in (("hardware", FRICTION), ("geared", {}), ("wide", {})):
        for stiffness in (3, 30):
            trials = touching.wipe(scenario, arm, site, stiffness, keys | PLANTS | own)[1]
            of = {key: np.array([vars(each)[key] for each in trials]) for key in vars(trials[0])}
            print(
                f"{scenario:9}{stiffness:3}{of['peak'].max():7.0f}"
                f"{of['least'].min():5.0f} to{of['most'].max():3.0f}{of['inside'].min():8.1%}"
                f"{np.median(of['bound']):6.0f}{of['bounces'].max():7}"
                f"{1e3 * of['back'].max():11.2f}{of['alarms'].sum():9}{of['stopped'].sum():7}",
                flush=True,
            )


def add_hole(start):
    """In place of the table: 20.4 mm square and 1 mm off, for the ball to go 25 mm down."""
    spec = mujoco.MjSpec.from_file("scene.xml")
    slab = spec.geom("slab")
    slab.conaffinity = 0
    for side in np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]]):
        wall = spec.worldbody.add_geom(type=slab.type, size=[0.03] * 3, contype=0, conaffinity=1)
        wall.pos = start + [0.001, 0, -0.05] + (0.03 + touching.TIP + 2e-4) * side
        for name in ("solref", "solimp", "friction", "condim", "priority"):
            setattr(wall, name, getattr(slab, name))
    Path("scene.xml").write_text(spec.to_xml())


def print_impedance(arm, site, keys):
    """The spring is the stiffest whose peak on the table is no higher than ours."""
    study = touching.wipe("hardware", arm, site, 30, keys | KNOWN)[0]
    peak, joints = study.trials["peak_force"].max(), len(keys["joints"].split())
    settings = touching.settings(site) | keys | KNOWN

    def trials(stiffness, more):
        law = {"impedance": partial(Impedance, site, joints, stiffness)}
        return surestep.run("hardware", settings | more, law).trials

    low, high = 200, 4000
    for _ in range(6):
        middle = np.sqrt(low * high)
        is_gentle = trials(middle, {"methods": "impedance"})["peak_force"].max() <= peak
        low, high = (middle, high) if is_gentle else (low, middle)
    print(f"At a peak of {peak:.0f} N the impedance law has {low:.0f} N/m.")
    both = {"methods": "robust impedance"}
    free = trials(low, both | {"plant.scene_lift": -0.1})
    start, turn = touching.scene(arm, site, 30)
    add_hole(start)
    touching.path(start, turn, 0.015, SPEED, 0)
    peg = trials(low, both)
    for method in ("robust", "impedance"):
        own, inserted = (
            {key: values[table["method"] == method] for key, values in table.items()}
            for table in (free, peg)
        )
        print(
            f"{method}: {1e3 * np.median(own['tool_error']):.2f} mm off in free space; the peg goes"
            f" in with {np.median(inserted['peak_force']):.0f} N, at the most"
            f" {inserted['peak_force'].max():.0f} N, and is"
            f" {1e3 * inserted['tool_error'].max():.1f} mm off at the most"
        )


def main(arm=surestep.MODELS / "workbench.xml", site="grip"):
    arm = Path(arm).absolute()
    model = mujoco.MjModel.from_xml_path(str(arm))
    hinges = np.flatnonzero(model.jnt_type == mujoco.mjtJoint.mjJNT_HINGE)
    keys = {"joints": " ".join(model.joint(joint).name for joint in hinges)}
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        print_wiping(arm, site, keys)
        print_impedance(arm, site, keys)


if __name__ == "__main__":
    main(*sys.argv[1:])
