"""Random kinematic trees, as MJCF and as the same tree in Pinocchio."""

import numpy as np
import pinocchio as pin


def words(values):
    return " ".join(repr(float(value)) for value in np.ravel(values))


def random_frame(random):
    quaternion = random.normal(size=4)
    quaternion /= np.linalg.norm(quaternion)
    place = random.uniform(-0.3, 0.3, 3)
    frame = pin.SE3(pin.Quaternion(*quaternion).matrix(), place)
    return frame, f'pos="{words(place)}" quat="{words(quaternion)}"'


def random_tree(seed, inertia_seed, bodies=6):
    """Hinges, slides, branches, welded bodies and several joints in a body."""
    shape, weights = np.random.default_rng(seed), np.random.default_rng(inertia_seed)
    model, armatures = pin.Model(), []

    def body(index, joint, frame, parents):
        own, placement = random_frame(shape)
        frame, xml = frame * own, f"<body {placement}>"
        for _ in range(shape.choice([0, 1, 1, 2]) if index else 1):
            axis, pivot = shape.normal(size=3), shape.uniform(-0.1, 0.1, 3)
            axis /= np.linalg.norm(axis)
            slides, name = shape.random() < 0.3, f"j{model.njoints}"
            kind = pin.JointModelPrismaticUnaligned if slides else pin.JointModelRevoluteUnaligned
            joint = model.addJoint(joint, kind(axis), frame * pin.SE3(np.eye(3), pivot), name)
            frame = pin.SE3(np.eye(3), -pivot)
            armatures.append(shape.uniform(0.01, 0.1))
            xml += f"""<joint name="{name}" type="{"slide" if slides else "hinge"}"
              axis="{words(axis)}" pos="{words(pivot)}" armature="{armatures[-1]!r}"/>"""
        centre, placement = random_frame(weights)
        mass, principal = weights.uniform(0.5, 3), weights.uniform(0.02, 0.03, 3)
        inertia = pin.Inertia(mass, np.zeros(3), np.diag(principal))
        model.appendBodyToJoint(joint, inertia, frame * centre)
        xml += f'<inertial {placement} mass="{mass!r}" diaginertia="{words(principal)}"/>'
        for child in np.flatnonzero(parents == index):
            xml += body(child, joint, frame, parents)
        return xml + "</body>"

    parents = np.array([-1] + [shape.integers(index) for index in range(1, bodies)])
    xml = f"<mujoco><worldbody>{body(0, 0, pin.SE3.Identity(), parents)}</worldbody></mujoco>"
    return xml, model, np.array(armatures)
