"""The Servo against forces that the test itself applies, and so knows exactly."""

import os
import pickle
from types import SimpleNamespace

import mujoco
import numpy as np
import pytest
import surestep
from wires import PERIOD, Loop, seven_joints, two_joints

BENT = np.array([0, 0.5, 0, 1.4, 0, 0.9, 0])
ARM = seven_joints().replace("</body>", '<site name="tip" pos="0.02 0 0.15"/></body>', 1)
UP = np.array([0, 0, 1.0])
pytestmark = pytest.mark.filterwarnings("ignore:contact_force")


class Arm(Loop):
    """Its joints have a dry friction of 1.5% of their limit. `world` pushes it."""

    def __init__(self, fit, pose=BENT, **keys):
        super().__init__(ARM, fit, 1, **({"tool": "tip", "tolerance": 0.01} | keys))
        self.model.dof_frictionloss[:] = 0.015 * self.limits
        self.data.qpos[:] = self.pose = pose
        self.under_way[0] = self.force = self.weight()
        mujoco.mj_forward(self.model, self.data)
        self.tip = self.data.site("tip")
        self.start, self.turn = self.tip.xpos.copy(), np.empty(4)
        mujoco.mju_mat2Quat(self.turn, self.tip.xmat)

    def go(self, seconds, move=lambda _: 0, world=lambda _: 0 * UP, moment=0 * UP, body=7):
        """`world` gets the place of the tip, or of another body, from where that began."""
        rows = []
        point = self.tip.xpos if body == 7 else self.data.xpos[body]
        origin = self.start if body == 7 else point.copy()
        for step in range(round(seconds / PERIOD)):
            mujoco.mj_kinematics(self.model, self.data)
            mujoco.mj_comPos(self.model, self.data)
            true, self.push = world(point - origin), np.zeros(7)
            mujoco.mj_applyFT(self.model, self.data, true, moment, point, body, self.push)
            servo = self.servo
            command = servo.step_tool(*self.sense(), self.start + move(step * PERIOD), self.turn)
            kept = np.all(np.abs(self.data.qpos - servo.reference) <= servo.promise)
            rows.append(
                {"true": true, "felt": servo.tool_force, "bound": servo.tool_force_bound}
                | {"place": self.tip.xpos - self.start, "kept": kept, "status": servo.status}
                | {"reference": servo.tool_reference - self.start, "promise": servo.tool_promise}
            )
            self.advance(command)
        run = SimpleNamespace(**{key: np.array([row[key] for row in rows]) for key in rows[0]})
        run.size = np.linalg.norm(run.true, axis=1)
        run.miss = np.linalg.norm(run.felt - run.true, axis=1)
        return run

    def carry(self, mass, centre=(0, 0, 0)):
        """Adds a point mass to the last link, at a place in the tip's frame."""
        before, place = self.model.body_mass[7], self.model.site_pos[0] + centre
        self.model.body_ipos[7] = (before * self.model.body_ipos[7] + mass * place) / (
            before + mass
        )
        self.model.body_mass[7] += mass
        self.model.body_sameframe[7] = self.model.site_sameframe[0] = 0


@pytest.fixture(scope="module")
def arm_fit(tmp_path_factory):
    os.chdir(tmp_path_factory.mktemp("contact"))
    arm = Arm(None, samples=150)
    while arm.servo.phase < 2:
        arm.advance(arm.servo.step(*arm.sense(), BENT))
    return arm.servo.fit


def settled(fit, **keys):
    arm = Arm(fit, **keys)
    arm.go(0.5)
    return arm


def table(stiffness, tilt=0.0, gap=0.005):
    normal = np.array([0, np.sin(tilt), np.cos(tilt)])
    return lambda place: normal * stiffness * max(-(place + gap * UP) @ normal, 0)


def down(time):
    return -min(0.04 * time, 0.025) * UP


def sway(time):
    return 0.04 * (1 - np.cos(3 * time)) * np.array([1, 1, 0])


@pytest.mark.parametrize("keys", [{}, {"contact_force": 100}])
@pytest.mark.parametrize("force", [(0, 0, 25), (-20, 15, 0)])
def test_the_estimate_is_the_applied_force_within_its_bound(arm_fit, keys, force):
    run = settled(arm_fit, **keys).go(1.5, sway, lambda _: np.array(force, float))
    assert np.mean(run.miss <= run.bound) > 0.98
    assert np.median(run.miss[250:]) < (3 if keys else 6)
    assert ("alarm" in run.status) != bool(keys) and "contact" not in run.status
    assert not keys or (np.median(run.bound) < 12 and run.kept.all())


def test_the_bound_grows_towards_a_singular_pose(arm_fit):
    def bound(share):
        arm = Arm(arm_fit, share * BENT)
        arm.run(0.3, lambda _: (arm.pose,))
        return arm.servo.tool_force_bound

    assert 10 * bound(1) < 3 * bound(0.1) < bound(0.005)


def test_no_bound_is_given_without_a_fit_or_for_a_direction_that_no_joint_feels(fit):
    planar = two_joints().replace("</body>", '<site name="tip" pos="0.4 0 0"/></body>', 1)
    for own in (None, fit):
        loop = Loop(planar, own, tool="tip")
        loop.run(0.5)
        assert loop.servo.tool_force_bound == np.inf and np.isfinite(loop.servo.tool_force).all()
    with pytest.raises(surestep.InputError, match="no tool"):
        _ = Loop(fit=fit).servo.tool_force
    with pytest.raises(surestep.InputError, match="contact_force needs the key tool"):
        Loop(fit=fit, contact_force=20)


@pytest.mark.parametrize(("stiffness", "limit"), [(3e3, 20), (3e4, 20), (3e4, 35)])
def test_it_presses_with_the_limit_and_comes_back(arm_fit, stiffness, limit):
    arm, wall = settled(arm_fit, contact_force=limit), table(stiffness, 0.1)
    press = arm.go(1.2, down, wall)
    wipe = arm.go(2 * np.pi / 3, lambda time: down(1) + sway(time), wall)
    leave = arm.go(2, lambda time: down(1) - down(time), wall)
    assert press.size.max() < limit + 15 and np.abs(wipe.size - limit).max() < 8
    assert set(wipe.status) == {"contact"} and leave.status[-1] == "tracking"
    for run in (press, wipe, leave):
        assert run.kept.all() and np.isfinite(run.promise).all() and "alarm" not in run.status
        assert np.mean(run.miss <= run.bound) > 0.98
    assert np.abs(press.reference[:, :2]).max() < 0.005
    assert np.linalg.norm(leave.place[-1]) < 1e-3 and np.linalg.norm(leave.reference[-1]) < 1e-5

    # It has learned nothing of the table, and kept no softer gains.
    after, untouched = (each.go(2, sway) for each in (arm, settled(arm_fit)))
    assert after.promise[500:].mean() == pytest.approx(untouched.promise[500:].mean(), rel=0.25)
    assert np.median(after.miss) < 2


def test_a_copy_made_during_a_contact_goes_on_exactly(arm_fit):
    arm = settled(arm_fit, contact_force=20)
    arm.servo.set_payload(0.01)
    arm.go(0.8, down, table(1e4))
    twin, reading = pickle.loads(pickle.dumps(arm.servo)), arm.sense()
    assert twin.status == "contact"
    for _ in range(50):
        ours, theirs = (each.step_tool(*reading, arm.start) for each in (arm.servo, twin))
        assert np.array_equal(ours, theirs)


def test_free_motion_is_the_same_with_a_limit(arm_fit):
    free, limited = (settled(arm_fit, **keys).go(2, sway) for keys in ({}, {"contact_force": 20}))
    assert np.abs(free.place - limited.place).max() < 5e-5 and "contact" not in limited.status


def test_it_turns_with_a_moment_and_keeps_its_place(arm_fit):
    arm = settled(arm_fit, contact_force=20)
    before = arm.tip.xmat.copy()
    run = arm.go(0.25, moment=4 * before.reshape(3, 3)[:, 2])
    assert np.linalg.norm(arm.tip.xmat - before) > 0.1 and run.status[-1] == "contact"
    assert np.abs(run.reference).max() < 0.005
    assert arm.go(2.5).status[-1] == "tracking" and np.linalg.norm(arm.tip.xmat - before) < 0.01


@pytest.mark.parametrize("body", [3, 4, 6])
def test_a_blow_on_another_link_meets_no_more_force(arm_fit, body):
    def peak(**keys):
        arm = settled(arm_fit, **keys)
        lever = np.array([-1, 0, 0.0])
        return (
            arm.go(
                1,
                world=lambda place: (
                    1e4 * (place @ lever < 0.01) * (0.01 * lever - place * [1, 0, 0])
                ),
                body=body,
            )
            .size[100:]
            .max()
        )

    assert peak(contact_force=20) <= 1.02 * peak()


def test_a_weight_that_nobody_declared_does_not_take_the_arm_to_the_floor(arm_fit):
    arm = settled(arm_fit, contact_force=10)
    arm.carry(2)
    run = arm.go(6)
    assert {"contact", "alarm"} <= set(run.status) and run.status[-1] == "tracking"
    assert np.linalg.norm(run.place, axis=1).max() < 0.22 and np.linalg.norm(run.place[-1]) < 2e-3
    assert run.felt[-1] == pytest.approx(-2 * 9.81 * UP, abs=5)


@pytest.mark.parametrize("keys", [{}, {"contact_force": 15}])
@pytest.mark.parametrize(("declared", "centre"), [(2, (0.05, 0, 0)), (1.4, None), (2.6, None)])
def test_a_declared_load_is_no_alarm_and_its_error_is_learned(arm_fit, keys, declared, centre):
    arm = settled(arm_fit, **keys)
    arm.carry(2, (0.05, 0, 0))
    arm.servo.set_payload(declared, centre)
    laden = arm.go(2 * np.pi / 3, sway)
    arm.carry(-2, (0.05, 0, 0))
    arm.servo.set_payload(0)
    for run in (laden, arm.go(2 * np.pi / 3, sway)):
        assert set(run.status) == {"tracking"} and run.kept.all()
        assert np.linalg.norm(run.felt[500:].mean(axis=0)) < 1.5


@pytest.mark.parametrize("lead", [-0.3, 0.3])
def test_a_load_may_be_declared_a_little_early_or_late(arm_fit, lead):
    arm = settled(arm_fit, contact_force=30)
    first, second = [lambda: arm.servo.set_payload(1.5), lambda: arm.carry(1.5)][
        :: int(np.sign(lead))
    ]
    first()
    statuses = set(arm.go(abs(lead)).status)
    second()
    run = arm.go(2, sway)
    assert statuses | set(run.status) == {"tracking"}
    assert np.linalg.norm(run.felt[500:].mean(axis=0)) < 1.5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((-1,), "from 0"),
        ((np.nan,), "from 0"),
        ((1, [0, 0]), "x, y and z"),
        ((1, [np.inf] * 3), "x, y"),
    ],
)
def test_a_payload_that_cannot_be_is_refused(arm_fit, arguments, cause):
    with pytest.raises(surestep.InputError, match=cause):
        Arm(arm_fit).servo.set_payload(*arguments)


def test_a_payload_needs_no_tool_unless_it_has_a_centre(fit):
    loop = Loop(fit=fit)
    loop.run(2)
    with pytest.raises(surestep.InputError, match="needs the key tool"):
        loop.servo.set_payload(1, [0, 0, 0])
    loop.model.body_mass[2] += 0.4
    loop.servo.set_payload(0.3)
    assert set(loop.run(2).status) == {"tracking"}


@pytest.mark.parametrize("frozen", [[1], [3], [5], range(7)])
def test_a_frozen_encoder_is_not_taken_for_a_table(arm_fit, frozen):
    def stray(**keys):
        arm, frozen_list = settled(arm_fit, **keys), list(frozen)
        held = arm.data.qpos.copy()

        def sense():
            position, velocity = arm.true_reading()
            position[frozen_list], velocity[frozen_list] = held[frozen_list], 0
            return position, velocity

        arm.sense = sense
        with pytest.warns(RuntimeWarning, match="stopped"):
            run = arm.go(0.8, sway)
        return list(run.status).index("stopped")

    assert stray(contact_force=20) <= stray() + 25


def test_a_limit_below_the_bound_is_warned_of_with_one_that_would_do(arm_fit, recwarn):
    with pytest.warns(RuntimeWarning, match="least that it resolves") as caught:
        run = Arm(arm_fit, contact_force=1).go(3, sway)
    least = float(str(caught[0].message).split()[-2])
    assert least == pytest.approx(run.bound.mean(), rel=0.25)
    Arm(arm_fit, contact_force=1.2 * least).go(3, sway)
    assert not recwarn


def test_a_mass_that_is_declared_anew_in_each_step_does_not_blind_the_alarm(arm_fit):
    arm = settled(arm_fit)
    arm.carry(1)

    def measured(_):
        arm.servo.set_payload(1 + 0.005 * arm.random.normal())
        return 0 * UP

    assert set(arm.go(2.5, sway, measured).status) == {"tracking"}
    assert "alarm" in arm.go(0.5, world=lambda place: measured(place) + [40, 0, 0]).status
