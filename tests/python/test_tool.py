"""The tool in a Servo and in the plugin, against MuJoCo's kinematics and mink."""

import itertools
import pickle

import mink
import mujoco
import numpy as np
import pytest
import surestep
from conftest import cli, flags
from hobby import MODEL as HOBBY
from hobby import Hobby

MODEL = surestep.MODELS / "shelf.xml"
PERIOD = 0.002
DOWN = np.array([0, 0, 1.0, 0])
KEYS = {"tool": "grip", "period": PERIOD, "tool_tolerance": 0.003}


def pose_of(model, position, name="grip"):
    data, turn = mujoco.MjData(model), np.zeros(4)
    data.qpos[:] = position
    mujoco.mj_kinematics(model, data)
    mujoco.mju_mat2Quat(turn, data.site(name).xmat)
    return data.site(name).xpos.copy(), turn


class Arm:
    def __init__(self, fit=None, model=MODEL, **keys):
        self.model = mujoco.MjModel.from_xml_path(str(model))
        self.model.opt.timestep = PERIOD
        self.model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
        self.model.body_mass[:] *= 1.1
        self.data = mujoco.MjData(self.model)
        mujoco.mj_resetDataKeyframe(self.model, self.data, 0)
        self.start = pose_of(self.model, self.data.qpos)[0]
        self.servo = surestep.Servo(model, {**KEYS, **keys}, fit=fit)
        self.servo.wait_for_fit()
        self.references, self.errors = [], []

    def run(self, seconds, place, turn=None):
        for _ in range(round(seconds / PERIOD)):
            asked = place(self.data.time) if callable(place) else place
            self.data.ctrl[:] = self.servo.step_tool(self.data.qpos, self.data.qvel, asked, turn)
            mujoco.mj_step(self.model, self.data)
            truth = self.data.site("grip").xpos  # of the step's start
            assert np.linalg.norm(truth - self.servo.tool_reference) <= self.servo.tool_promise
            self.references.append(self.servo.reference)
            self.errors.append(np.linalg.norm(truth - asked))
        return self

    def circle(self, time):
        return self.start + 0.08 * np.array([np.cos(1.5 * time) - 1, np.sin(1.5 * time), 0])


@pytest.fixture(scope="module")
def fit():
    arm = Arm()
    while arm.servo.phase < 2:
        arm.run(1, arm.start)
    return arm.servo.fit


@pytest.mark.parametrize("turn", [None, DOWN, -2 * DOWN])
def test_a_circle_is_followed_within_the_tolerance(fit, turn):
    arm = Arm(fit)
    arm.run(6, arm.circle, turn)
    assert max(arm.errors[1500:]) < 0.001 and arm.servo.tool_promise < 0.003
    if turn is not None:
        assert abs(pose_of(arm.model, arm.data.qpos)[1] @ DOWN) > np.cos(0.003 / 2)


def test_the_radius_is_that_of_the_furthest_corner_and_the_kinematic_error(fit):
    arm = Arm(fit, kinematic_error=0.01, tool_tolerance=0.013)
    servo = arm.run(3, arm.circle, DOWN).servo
    centre = pose_of(arm.model, servo.reference)[0]
    corners = itertools.product([-1, 1], repeat=6)
    places = [pose_of(arm.model, servo.reference + servo.promise * c)[0] for c in corners]
    worst = np.linalg.norm(places - centre, axis=1).max()
    assert servo.tool_reference == pytest.approx(centre, abs=1e-12)
    assert worst <= servo.tool_promise - 0.01 <= min(1.02 * worst, 0.003)
    assert 0 < servo.tool_angle_promise < servo.promise.sum()


def test_spare_joints_come_back_after_each_lap(fit):
    arm, lap = Arm(fit), round(2 * np.pi / 1.5 / PERIOD)
    arm.run(25, arm.circle)
    assert np.abs(arm.references[-1] - arm.references[-1 - lap]).max() < 0.003


def by_mink(model, start, place, turn):
    configuration = mink.Configuration(model, start)
    task = mink.FrameTask("grip", "site", 1, 0 if turn is None else 1, lm_damping=1)
    task.set_target(mink.SE3(np.concatenate([DOWN if turn is None else turn, place])))
    for _ in range(500):
        step = mink.solve_ik(configuration, [task], 1, "daqp", damping=1e-6)
        configuration.integrate_inplace(step, 1)
    return configuration.q


@pytest.mark.parametrize("seed", range(4))
def test_the_pose_is_minks(seed):
    arm = Arm(method="computed_torque")
    start = arm.data.qpos.copy()
    place, turn = pose_of(arm.model, start + np.random.default_rng(seed).uniform(-0.5, 0.5, 6))
    arm.run(3, place, turn)
    assert arm.servo.reference == pytest.approx(by_mink(arm.model, start, place, turn), abs=2e-4)


@pytest.mark.parametrize("place", [(1.5, 0.3, 0.9), (-0.3, 2, 1.5), (3e5, 0, 1e5)])
def test_a_target_out_of_reach_gives_the_nearest_pose_at_rest_and_says_so(fit, place):
    arm = Arm(fit, speed_limit=1.5)
    with pytest.warns(RuntimeWarning, match="out of reach"):
        arm.run(5, np.array(place))
    assert "out of reach" in arm.servo.reason and arm.servo.status == "tracking"
    assert np.ptp(arm.references[-200:], axis=0).max() < 1e-9
    assert np.abs(np.diff(arm.references, axis=0)).max() <= 1.5 * PERIOD
    theirs = pose_of(arm.model, by_mink(arm.model, arm.servo.reference, place, None))[0]
    assert np.linalg.norm(arm.servo.tool_reference - place) < np.linalg.norm(theirs - place) + 1e-4
    arm.run(4, arm.start)
    assert arm.errors[-1] < 0.001 and "reach" not in arm.servo.reason


def test_a_stretched_arm_bends_for_a_target_on_its_own_axis():
    arm = Arm(method="computed_torque")
    arm.data.qpos[:] = 0
    arm.run(4, pose_of(arm.model, arm.data.qpos)[0] - (0, 0, 0.2))
    assert arm.errors[-1] < 0.001


def test_other_joints_make_up_for_one_at_its_limit(tmp_path):
    spec = mujoco.MjSpec.from_file(str(MODEL))
    spec.joint("elbow").range = 1.6, 1.8
    (tmp_path / "stiff.xml").write_text(spec.to_xml())
    arm = Arm(model=tmp_path / "stiff.xml", method="computed_torque")
    arm.run(3, arm.start + (0.2, 0, 0.1))
    elbows = np.array(arm.references)[:, 2]
    assert 1.6 < elbows.min() < 1.63 and arm.errors[-1] < 0.001


@pytest.mark.parametrize("place, turn", [((np.nan, 0, 1), None), ((0.5, 0, 1), (0, 0, 0, 0))])
def test_a_target_that_is_none_is_a_fault_and_the_last_one_stands(fit, place, turn):
    arm = Arm(fit)
    arm.run(2, arm.start)
    with pytest.warns(RuntimeWarning, match="target is not finite"):
        arm.run(0.5, np.array(place), turn)
    assert arm.servo.fault and np.linalg.norm(arm.servo.tool_reference - arm.start) < 1e-4


def test_a_copy_and_a_reset_servo_do_what_the_original_did(fit):
    arm = Arm(fit)
    first = list(arm.run(1, arm.circle).references)
    twin, seen = pickle.loads(pickle.dumps(arm.servo)), (arm.data.qpos, arm.data.qvel, [0.5, 0, 1])
    assert np.array_equal(twin.step_tool(*seen), arm.servo.step_tool(*seen))
    again = Arm(fit)
    again.servo = arm.servo
    again.servo.reset()
    assert again.servo.tool_promise == np.inf
    assert np.array_equal(again.run(1, again.circle).references, first)


def test_set_points_follow_a_tool_too():
    body = mujoco.MjModel.from_xml_path(str(HOBBY)).body(5).name
    arm = Hobby(tool=body, tool_tolerance=0.015)
    arm.learn()
    mujoco.mj_kinematics(arm.model, arm.data)
    centre = arm.data.body(body).xpos.copy()
    for _ in range(300):
        asked = centre + 0.03 * np.array([0, np.sin(1.5 * arm.time), np.cos(1.5 * arm.time)])
        mujoco.mj_kinematics(arm.model, arm.data)
        truth = arm.data.body(body).xpos.copy()
        arm.advance(arm.servo.step_tool(arm.read(), None, asked))
        assert np.linalg.norm(truth - arm.servo.tool_reference) <= arm.servo.tool_promise
    assert np.linalg.norm(truth - asked) < 0.003 and arm.servo.tool_promise < 0.015


@pytest.mark.parametrize(
    "keys, cause",
    [
        ({"tool": "gripper"}, "neither a site nor a body. The model has grip"),
        ({"tool": "world"}, "no driven joint moves"),
        ({"tool": ""}, "tool_tolerance needs the key tool"),
        ({"joints": "waist shoulder"}, 'joint "elbow" moves tool'),
        ({"kinematic_error": 0.003}, "alone takes all of it"),
        ({"tool_target": "wrist"}, "mocap"),
        ({"scheme": "paper"}, "residual scheme"),
    ],
)
def test_a_tool_that_cannot_be_kept_is_refused(keys, cause):
    with pytest.raises(surestep.InputError, match=cause):
        surestep.Servo(MODEL, KEYS | keys)


def test_bad_calls_name_their_fault(fit):
    zeros = np.zeros(6)
    with pytest.raises(surestep.InputError, match="no tool"):
        surestep.Servo(None, {"period": PERIOD}, fit=fit).step_tool(zeros, zeros, [0, 0, 1])
    with pytest.raises(surestep.InputError, match="needs the model"):
        surestep.Servo(None, KEYS, fit=fit)
    with pytest.raises(surestep.InputError, match="quaternion"):
        Arm(fit).servo.step_tool(zeros, zeros, [0, 0, 1], np.eye(3))


def test_dragging_the_mocap_body_moves_the_arm_and_the_sensor_tells_the_truth():
    keys = {"tool": "grip", "tool_target": "target", "tool_tolerance": 0.003}
    cli("attach", MODEL, "--learn", *flags(keys), "--out", "arm.xml")
    model = mujoco.MjModel.from_xml_path("arm.xml")
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    start, turn = pose_of(model, data.qpos)
    assert data.mocap_pos[0] == pytest.approx(start, abs=1e-5)
    for step in range(4000):
        data.mocap_pos[0] = start + (0, 0, 0.1 * min(step // 16 / 100, 1))
        mujoco.mj_step(model, data)
        *centre, radius, _, stray, _, error, is_far = data.sensor("surestep tool").data
        truth = data.site("grip").xpos
        assert stray == pytest.approx(np.linalg.norm(truth - centre), abs=1e-9)
        assert error == pytest.approx(np.linalg.norm(truth - data.mocap_pos[0]), abs=1e-9)
        assert (stray <= radius or step < 10) and not is_far
    assert error < 1e-4 and abs(pose_of(model, data.qpos)[1] @ turn) > 1 - 1e-6

    scene = mujoco.MjvScene(model, 1000)

    def sphere():
        mujoco.mjv_updateScene(model, data, mujoco.MjvOption(), None, mujoco.MjvCamera(), 7, scene)
        drawn = scene.geoms[: scene.ngeom]
        return next(g for g in drawn if g.objid == -1 and np.allclose(g.pos, centre, atol=1e-3))

    assert sphere().size[0] == pytest.approx(radius) and sphere().rgba[0] < 0.5
    data.qfrc_applied[1] = 60
    while data.sensor("surestep tool").data[3] > 0:
        mujoco.mj_step(model, data)
        assert data.time < 5
    assert sphere().rgba[0] > 0.8
