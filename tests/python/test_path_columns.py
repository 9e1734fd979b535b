"""However a tool's path names, orders and surrounds its columns, it is the same path."""

from pathlib import Path

import mujoco
import numpy as np
import pytest
import surestep

SHELF = surestep.MODELS / "shelf.xml"
TIME = np.arange(3.0)
PLACES = np.array([[0.66, -0.3, 1], [0.7, -0.2, 0.95], [0.72, -0.1, 0.9]])
ANGLES = np.array([[3.0, 0.1, 2.9], [2.9, 0.2, 3.0], [2.8, 0.2, 3.1]])


def converted(function, rows, size, *more):
    results = np.empty((len(rows), size))
    for result, row in zip(results, rows, strict=True):
        function(result, row, *more)
    return results


TURNS = converted(mujoco.mju_euler2Quat, ANGLES, 4, "XYZ")
VECTORS = converted(mujoco.mju_quat2Vel, TURNS, 3, 1)


def columns(place="x,y,z", turn="qw,qx,qy,qz", places=PLACES, turns=TURNS):
    names = ["time", *place.split(","), *turn.split(",")]
    return dict(zip(names, np.c_[TIME, places, turns].T, strict=True))


def reference(table, **keys):
    """The joints' reference in the middle of the path, and the warnings."""
    np.savetxt(
        "path.csv", np.array([*table.values()]).T, "%.12g", ",", header=",".join(table), comments=""
    )
    keys |= {
        "period": 0.01,
        "tool": "grip",
        "reference_file": "path.csv",
        "method": "fixed",
        "approach_time": 0,
    }
    config = "".join(f'<config key="{key}" value="{value}"/>' for key, value in keys.items())
    text = SHELF.read_text().replace('"stage.xml"', f'"{SHELF.parent / "stage.xml"}"')
    names = ["waist", "shoulder", "elbow", "roll", "pitch", "flange"]
    drives = "".join(f'<plugin instance="c" joint="{name}"/>' for name in names)
    Path("arm.xml").write_text(
        f"{text[: text.index('<actuator>')]}<actuator>{drives}</actuator>"
        '<sensor><plugin instance="c"/></sensor><extension><plugin plugin="surestep.controller">'
        f'<instance name="c">{config}</instance></plugin></extension>'
        + text[text.index("<keyframe>") :]
    )
    said = []
    mujoco.set_mju_user_warning(said.append)
    try:
        model = mujoco.MjModel.from_xml_path("arm.xml")
        data = mujoco.MjData(model)
        mujoco.mj_resetDataKeyframe(model, data, 0)
        mujoco.mj_step(model, data, 1001)
    finally:
        mujoco.set_mju_user_warning(None)
    data.qpos[:] = data.sensordata[1:7]
    mujoco.mj_kinematics(model, data)
    return data.site("grip"), " ".join(said)


def assert_is_the_path(site):
    assert site.xpos == pytest.approx(PLACES[1], abs=2e-3)
    assert site.xmat == pytest.approx(converted(mujoco.mju_quat2Mat, TURNS, 9)[1], abs=5e-3)


ROS = [
    ",".join(f"/goal/pose/{part}/{axis}" for axis in axes)
    for part, axes in (("position", "xyz"), ("orientation", "wxyz"))
]
SPELLINGS = [
    (columns(turn="q_w,q_x,q_y,q_z"), {}),
    (columns(turn="quat_w,quat_x,quat_y,quat_z"), {}),
    (columns(*ROS), {}),
    (columns("x (mm),y [m],z_cm", places=PLACES * [1e3, 1, 100]), {}),
    (columns(turn="q0,q1,q2,q3"), {"reference_turn": "wxyz"}),
    (columns(turn="q0,q1,q2,q3", turns=np.roll(TURNS, -1, 1)), {"reference_turn": "xyzw"}),
    (columns(turn="rx,ry,rz", turns=VECTORS), {"reference_turn": "rotvec"}),
    (columns(turn="rx,ry,rz", turns=ANGLES), {"reference_turn": "rpy"}),
    (columns(turn="roll (deg),pitch (deg),yaw (deg)", turns=np.degrees(ANGLES)), {}),
]


@pytest.mark.parametrize("seed", range(len(SPELLINGS)))
def test_further_and_reordered_columns_change_nothing_and_are_named(seed):
    (table, keys), random = SPELLINGS[seed], np.random.default_rng(seed)
    further = random.choice(["theta_z", "angle_x", "vx", "force.z", "speed", "y_err"], 3, False)
    table = table | {str(name): random.normal(size=3) for name in further}
    site, said = reference({name: table[name] for name in random.permutation([*table])}, **keys)
    assert_is_the_path(site)
    assert set(said.split("are not used: ")[1].split(" surestep")[0].split(", ")) == set(further)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (columns(turn="q0,q1,q2,q3"), "wxyz or xyzw"),
        (columns(turn="rx,ry,rz", turns=VECTORS), "rotvec"),
        (columns(turn="qw,qx,qy,other"), "only a part"),
        (columns("x [m],y,z") | {"x (mm)": TIME}, "could be"),
    ],
)
def test_a_doubt_is_asked_about(table, cause):
    with pytest.raises(ValueError, match=cause):
        reference(table)


@pytest.mark.parametrize("table", [columns(), columns(*ROS)])
def test_an_exact_or_a_whole_set_of_names_wins_and_every_other_is_named(table):
    further = ["x (mm)", *(f"temperature_of_the_{part}" for part in ("base", "arm", "tool", "air"))]
    site, said = reference(table | dict.fromkeys(further, TIME))
    assert_is_the_path(site)
    assert ", ".join(further) in said
