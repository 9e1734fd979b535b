"""Each part of the project includes only those before it."""

import re

import pytest
from conftest import SOURCE

CORE = ["base", "gp", "inference", "bounds", "dynamics", "learning", "io", "control", "logs"]
CORE += ["plants", "simulation"]
# The headers that lie directly in these two are installed, and any of their parts may use them.
PARTS = {
    "core/learning": ["model", "identify", "fit", "online", "paper"],
    "core/control": [
        *(
            "common",
            "sensing",
            "tool",
            "reference",
            "tuning",
            "law",
            "drive",
            "promise",
            "contact",
            "cycle",
        ),
        *("safety", "paper", "design", "update"),
    ],
}
PROGRAM = [
    "scenario",
    "model",
    "fitted",
    "task",
    "engine",
    "study",
    "verdict",
    "search",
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


@pytest.mark.parametrize("layer", PARTS)
def test_a_part_includes_only_itself_and_those_before_it(layer):
    parts = PARTS[layer]
    assert {folder.name for folder in (SOURCE / layer).iterdir() if folder.is_dir()} == set(parts)
    later = [
        (file, header)
        for k, part in enumerate(parts)
        for file, header in included_by(f"{layer}/{part}")
        if header.startswith(tuple(f"{layer}/{other}/" for other in parts[k + 1 :]))
    ]
    assert not later


def test_every_folder_is_a_layer():
    folders = [*(SOURCE / "core").iterdir(), *(SOURCE / "scenarios/program").iterdir()]
    names = {str(folder.relative_to(SOURCE)) for folder in folders if folder.is_dir()}
    assert names - set(LAYERS) == {"core/released"}
