"""Which of a LeRobot dataset's motors is which joint."""

import re
from collections.abc import Sequence

from ._core import InputError


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", name.lower())


def listed_names(names: object) -> list[str]:
    """A feature's `names`, which datasets nest in lists, group under keys, or map to places."""
    if isinstance(names, list):
        return [name for part in names for name in listed_names(part)]
    if not isinstance(names, dict):
        return [] if names is None else [str(names)]
    if all(isinstance(place, int) for place in names.values()):
        return sorted(names, key=names.__getitem__)
    flat = listed_names(list(names.values()))
    if len(set(flat)) == len(flat):
        return flat
    return [f"{key}_{name}" for key, group in names.items() for name in listed_names(group)]


def plain_name(motor: str) -> str:
    return re.sub(r"^main_|\.pos(ition)?$", "", motor)


def _arms_with(motors: Sequence[str], joints: Sequence[str]) -> list[tuple[str, ...]]:
    """The words before which some motors have the names of all these joints."""
    prefixes = [
        {
            tuple(words[: len(words) - len(wanted)])
            for words in map(words_of, motors)
            if wanted and words[-len(wanted) :] == wanted
        }
        for wanted in map(words_of, joints)
    ]
    return sorted(set.intersection(*prefixes))


def _of_arm(motors: Sequence[str], arm: str | None) -> list[int]:
    wanted = words_of(arm or "")
    places = [k for k, motor in enumerate(motors) if words_of(motor)[: len(wanted)] == wanted]
    if not places:
        raise InputError(f'no motor\'s name begins with "{arm}"; they are {", ".join(motors)}')
    return places


def match_motors(
    motors: Sequence[str], joints: Sequence[str], arm: str | None, order: Sequence[str] | None
) -> dict[str, int]:
    """Each joint's place among the motors. Unnamed motors are the joints in their order."""
    places = _of_arm(motors, arm)
    names = [plain_name(motors[place]) for place in places]
    sides = {"left", "right"} & {word for name in names for word in words_of(name)[:1]}
    if order is not None and len(sides) == 2 and 2 * len(order) <= len(names):
        raise InputError('the dataset has two arms; give as arm "left" or "right"')
    if order is not None or not any(names):
        names = list(joints if order is None else order)[: len(places)]
    if all(joint in names for joint in joints):
        return {joint: places[names.index(joint)] for joint in joints}
    arms = _arms_with(names, joints)
    if len(arms) > 1 and () not in arms:
        choices = " or ".join(f'"{"_".join(prefix)}"' for prefix in arms)
        raise InputError(f"the dataset has {len(arms)} arms; give as arm {choices}")
    spelled = [words_of(name) for name in names]
    if arms:
        return {joint: places[spelled.index([*arms[0], *words_of(joint)])] for joint in joints}
    missing = next((joint for joint in joints if not _arms_with(names, [joint])), joints[0])
    raise InputError(
        f'the dataset has no "{missing}"; it has {", ".join(names)}. Give as order the model\'s '
        "name for each of those, in turn, or choose the model's joints with the key joints"
        + ('. Of two arms, give as arm "left" or "right"' if len(sides) == 2 else "")
    )
