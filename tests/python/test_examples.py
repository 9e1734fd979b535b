"""Today's examples and those of each release, built and run as they are."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scservo_sdk
from conftest import SOURCE, cli
from hobby import MODEL, Hobby, sine
from mock_robots import MockBus, MockFranka
from wires import seven_joints

JOINTS = ["pan", "lift", "elbow", "flex", "roll"]
RELEASED = sorted(SOURCE.glob("tests/fixtures/*/example"))


def with_example(name):
    """Of those that are the same to the letter, one is enough."""
    files = [folder / name for folder in [*RELEASED, SOURCE / "docs/example"]]
    distinct = {file.read_bytes(): file for file in files if file.exists()}.values()
    return pytest.mark.parametrize("example", distinct, ids=lambda file: file.parts[-3])


@pytest.mark.parametrize("folder", RELEASED, ids=lambda folder: folder.parent.name)
def test_a_releases_programs_build_and_succeed(folder):
    prefix = Path("prefix").resolve()
    for step in (
        ["--install", SOURCE / "build", "--prefix", prefix],
        ["-S", folder, "-B", "out", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}"],
        ["--build", "out"],
    ):
        subprocess.run(["cmake", *step], check=True)
    assert subprocess.check_output("out/pendulum", text=True).startswith("angle 1.00")
    if (folder / "servo.cc").exists():
        cli("nominal", "pendulum", "--out", "nominal.json")
        printed = subprocess.check_output(["out/servo", "nominal.json"], text=True)
        assert printed.startswith(("angle 1.000", "angle 0.999"))


@with_example("franka.py")
def test_the_franka_example_drives_a_mock_robot(example, monkeypatch, capsys):
    Path("arm.xml").write_text(seven_joints())
    monkeypatch.setitem(sys.modules, "pylibfranka", MockFranka(seven_joints()))
    arguments = ["nowhere", "arm.xml", "--fit", "fit.json", "--seconds", "4"]
    monkeypatch.setattr(sys, "argv", ["franka.py", *arguments])
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(str(example), run_name="__main__")
    assert ended.value.code == 0 and "the promise held" in capsys.readouterr().out
    assert Path("fit.json").exists()


@with_example("so101.py")
def test_the_so101_example_drives_a_mock_bus(example, monkeypatch, capsys):
    text = MODEL.read_text()
    names = ["shoulder_pan", "shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll"]
    for ours, theirs in zip(JOINTS, names, strict=True):
        text = text.replace(f'"{ours}"', f'"{theirs}"')
    Path("so101.xml").write_text(text)
    bus = MockBus(Hobby(servo=False))
    monkeypatch.setattr(scservo_sdk.port_handler, "LATENCY_TIMER", 5000)  # for a busy machine
    arguments = [os.ttyname(bus.other_end), "so101.xml", "--simulated", "--fit", "fit.json"]
    monkeypatch.setattr(sys, "argv", ["so101.py", *arguments, "--seconds", "6"])
    switching = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)  # the library polls the port without a pause
    bus.start()
    try:
        with pytest.raises(SystemExit) as ended:
            runpy.run_path(str(example), run_name="__main__")
    finally:
        bus.is_over = True
        bus.join()
        sys.setswitchinterval(switching)
    printed = capsys.readouterr().out
    assert ended.value.code == 0, printed
    assert "exciting:" in printed and "the promise held" in printed
    assert bus.switched_on == {1, 2, 3, 4, 5} and Path("fit.json").exists()
    assert np.abs(bus.arm.data.qpos - sine(0)[0]).max() < 0.02
