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


def test_the_franka_example_sets_its_thresholds_and_keeps_its_fit_through_a_reflex(monkeypatch):
    Path("arm.xml").write_text(seven_joints())
    robot = MockFranka(seven_joints())
    robot.reflex_at = 45
    monkeypatch.setitem(sys.modules, "pylibfranka", robot)
    monkeypatch.setattr(sys, "argv", ["", "nowhere", "arm.xml", "--fit=fit.json", "--seconds=60"])
    with pytest.raises(RuntimeError, match="reflex"):
        runpy.run_path(str(SOURCE / "docs/example/franka.py"), run_name="__main__")
    assert Path("fit.json").exists() and [len(own) for own in robot.thresholds] == [7, 7, 6, 6]


def drive_so101(bus, monkeypatch, example=SOURCE / "docs/example/so101.py"):
    """Returns its exit code."""
    text = MODEL.read_text()
    names = ["shoulder_pan", "shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll"]
    for ours, theirs in zip(JOINTS, names, strict=True):
        text = text.replace(f'"{ours}"', f'"{theirs}"')
    Path("so101.xml").write_text(text)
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
    return ended.value.code


@with_example("so101.py")
def test_the_so101_example_drives_a_mock_bus(example, monkeypatch, capsys):
    bus = MockBus(Hobby(servo=False))
    code = drive_so101(bus, monkeypatch, example)
    printed = capsys.readouterr().out
    assert code == 0, printed
    assert "exciting:" in printed and "the promise held" in printed
    assert bus.switched_on == {1, 2, 3, 4, 5} and Path("fit.json").exists()
    assert np.abs(bus.arm.data.qpos - sine(0)[0]).max() < 0.06


def test_a_resting_so101_is_raised_and_laid_down_with_its_own_zeros(monkeypatch):
    arm = Hobby(servo=False)
    arm.data.qpos[:] = arm.data.ctrl[:] = rest = np.array([0.2, 0.3, 0.3, 0.3, 0])
    arm.set_delay(0.025)
    bus, seen = MockBus(arm, middles=(1700, 2300, 1900, 2500, 2047)), []

    def on_step():
        seen.append(arm.data.qpos.copy())
        bus.repeats = len(seen) == 400

    bus.on_step = on_step
    assert drive_so101(bus, monkeypatch) == 0
    assert np.abs(seen[150] - [0, -0.3, -0.3, 0, 0]).max() < 0.06
    assert (
        np.abs(arm.data.qpos - rest).max() < 0.06
        and bus.lowest > arm.data.site("tool").xpos[2] - 0.02
    )
    assert all((own[40], own[21], own[41]) == (0, 16, 254) for own in bus.registers.values())


@pytest.mark.parametrize(
    "fault, value, cause", [("is_silent", True, "stopped answering"), ("error", 4, "Overheat")]
)
def test_an_so101_that_fails_is_switched_off_and_keeps_its_fit(
    fault, value, cause, monkeypatch, capsys
):
    bus = MockBus(Hobby(servo=False))

    def on_step():
        if bus.arm.time > 45:
            setattr(bus, fault, value)
            monkeypatch.setattr(
                scservo_sdk.port_handler, "LATENCY_TIMER", 20 if bus.is_silent else 5000
            )

    bus.on_step = on_step
    assert drive_so101(bus, monkeypatch) == 2 and cause in capsys.readouterr().err
    assert Path("fit.json").exists() and not any(own[40] for own in bus.registers.values())
