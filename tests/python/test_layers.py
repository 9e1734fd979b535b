"""Each part of the project includes only those before it."""

import re

import pytest
from conftest import SOURCE

CORE = ["base", "gp", "inference", "bounds", "dynamics", "learning", "io", "control", "simulation"]
PROGRAM = [
    "scenario",
    "model",
    "task",
    "engine",
    "study",
    "report",
    "regression",
    "commands",
    "viewer",
    "cli",
]
LAYERS = [f"core/{name}" for name in CORE] + ["plugin"]
LAYERS += [f"scenarios/program/{name}" for name in PROGRAM]


def included_by(layer):
    for file in sorted((SOURCE / layer).rglob("*.[ch]*")):
        if file.suffix in (".h", ".cc"):
            for header in re.findall(r'#include ["<]([^">]+)', file.read_text()):
                yield str(file.relative_to(SOURCE)), header


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_includes_only_itself_and_those_before_it(layer):
    allowed = tuple(name + "/" for name in LAYERS[: LAYERS.index(layer) + 1])
    includes = list(included_by(layer))
    assert includes
    for file, header in includes:
        if header.startswith(("core/", "plugin/", "scenarios/", "tests/")):
            # A released header is not at the path that it is included by.
            assert header.startswith(allowed) and (SOURCE / header).exists(), (file, header)
        assert not (layer.startswith("core/") and header.startswith("mujoco")), (file, header)


def test_every_folder_is_a_layer():
    folders = [*(SOURCE / "core").iterdir(), *(SOURCE / "scenarios/program").iterdir()]
    names = {str(folder.relative_to(SOURCE)) for folder in folders if folder.is_dir()}
    assert names - set(LAYERS) == {"core/released"}
