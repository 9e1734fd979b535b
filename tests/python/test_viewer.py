import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import QUICK, cli, command, flags
from PIL import Image, ImageGrab
from surestep._program import environment


@pytest.fixture
def display():
    read, write = os.pipe()
    arguments = [
        "Xvfb",
        "-displayfd",
        str(write),
        "-noreset",  # otherwise it refuses connections for a moment after each grab of the screen
        "-nolisten",
        "tcp",
        "-screen",
        "0",
        "1280x800x24",
    ]
    with subprocess.Popen(arguments, pass_fds=[write]) as server:
        os.close(write)
        with os.fdopen(read) as number:
            yield {"DISPLAY": ":" + number.readline().strip()}
        server.terminate()


def orange_pixels(image):
    red, green, blue = np.asarray(image.convert("RGB"), dtype=int).transpose(2, 0, 1)
    return (red > 150) & (red > 1.5 * green) & (green > 2 * blue)


def test_a_screenshot_shows_the_arm_and_the_plots(display):
    cli(*["run", "pendulum", *flags(QUICK), "--out", "study"])
    cli("replay", "study", "--trial", 1, "--screenshot", "replay.png", "--at", 2, env=display)
    cli("view", "pendulum", *flags(QUICK), "--screenshot", "view.png", env=display)
    for name in ("replay.png", "view.png"):
        image = Image.open(name)
        assert orange_pixels(image)[:, :850].sum() > 500
        assert (np.asarray(image)[:, 860:, 2] > 200).sum() > 500


def test_keys_pause_switch_restart_and_quit(display):
    env = {**environment(), **display}

    def settled_frame():
        frames = [b"", None]
        for _ in range(100):
            time.sleep(0.5)
            image = ImageGrab.grab(xdisplay=display["DISPLAY"])
            frames.append(image.tobytes())
            if frames[-1] == frames[-2] == frames[-3] and orange_pixels(image).any():
                return frames[-1]
        pytest.fail("the picture never stood still")

    def press(key):
        subprocess.run(["xdotool", "mousemove", "600", "100", "key", key], env=env, check=True)

    arguments = command("view", "pendulum", "--set", "methods=fixed")
    with subprocess.Popen(arguments, env=env) as viewer:
        try:
            while not orange_pixels(ImageGrab.grab(xdisplay=display["DISPLAY"])).any():
                assert viewer.poll() is None
                time.sleep(0.1)
            frames = {}
            for step, key in enumerate(["space", "r", "n", "5", "4"]):
                press(key)
                frames[step] = settled_frame()
            press("Escape")
            assert viewer.wait(30) == 0
        finally:
            viewer.kill()
    assert len(set(frames.values())) == 4 and frames[4] == frames[2]


DRAGGED = """<mujoco><option gravity="0 0 0"/><worldbody><light pos="0 -1 2" dir="0 1 -2"/>
  <body name="goal" mocap="true" pos="0.5 0 1">
    <geom size="0.06" rgba="1 0 1 1" contype="0" conaffinity="0"/></body>
  <body pos="0 0 1"><joint name="j" axis="0 1 0" armature="0.1"/><site name="tip" pos="0.5 0 0"/>
    <geom type="capsule" size="0.03" fromto="0 0 0 0.4 0 0" rgba="1 0.45 0.1 1"/></body>
</worldbody></mujoco>"""


def test_dragging_the_target_moves_the_arm(display):
    env = {**environment(), **display}

    def wait_for(find):
        for _ in range(300):
            assert viewer.poll() is None
            if found := find(ImageGrab.grab(xdisplay=display["DISPLAY"]).crop((0, 0, 850, 800))):
                return found
            time.sleep(0.1)
        pytest.fail("the picture never showed it")

    def middle(pixels):
        return pixels.sum() > 200 and [round(axis.mean()) for axis in np.nonzero(pixels)[::-1]]

    def target(image):
        red, green, blue = np.asarray(image.convert("RGB"), dtype=int).transpose(2, 0, 1)
        return middle((red > 100) & (blue > 100) & (green < red / 3))

    def arm_has_risen(image):
        now = middle(orange_pixels(image))
        return now and now[1] < arm[1] - 15

    Path("arm.xml").write_text(DRAGGED)
    keys = {"methods": "fixed", "controller.tool": "tip", "controller.tool_target": "goal"}
    with subprocess.Popen(command("view", "arm.xml", *flags(keys)), env=env) as viewer:
        try:
            x, y = wait_for(target)
            arm = wait_for(lambda image: middle(orange_pixels(image)))
            drag = f"mousemove {x} {y} sleep 1 keydown ctrl mousedown 1"
            drag += f" sleep 1 mousemove {x} {y - 150}"
            subprocess.run(["xdotool", *drag.split()], env=env, check=True)
            wait_for(arm_has_risen)
        finally:
            subprocess.run(["xdotool", "mouseup", "1", "keyup", "ctrl"], env=env)
            viewer.kill()


def test_without_a_display_it_says_so(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert "no display" in cli("view", "pendulum", code=2).stderr
    module = [sys.executable, "-m", "surestep.viewer", "one_link"]
    assert "no display" in subprocess.run(module, capture_output=True, text=True).stderr
