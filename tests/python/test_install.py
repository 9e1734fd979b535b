import os
import shutil
import subprocess
from pathlib import Path

from conftest import QUICK, SOURCE, flags


def output_of(*arguments):
    env = {key: value for key, value in os.environ.items() if key != "LD_LIBRARY_PATH"}
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_an_installation_stands_alone_and_serves_cmake_and_simulate():
    output_of("cmake", "--install", SOURCE / "build", "--prefix", Path("first").resolve())
    prefix = Path("first").rename("moved").resolve()
    program = prefix / "bin/surestep"
    assert "6 of 6" in output_of(program, "run", "two_link", *flags(QUICK))
    assert (
        str(SOURCE)
        not in output_of("ldd", program) + Path("results/two_link/scenario.toml").read_text()
    )

    Path("host").mkdir()
    output_of(program, "plugin", "--install", "host")
    assert "libmujoco" not in output_of("ldd", "host/mujoco_plugin/libsurestep.so")

    shutil.copytree(SOURCE / "docs/example", "example")
    output_of("cmake", "-S", "example", "-B", "out", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}")
    output_of("cmake", "--build", "out")
    assert output_of("out/pendulum").startswith("angle 1.00")
    output_of(program, "nominal", "pendulum", "--out", "nominal.json")
    assert output_of("out/servo", "nominal.json").startswith(("angle 1.000", "angle 0.999"))
    assert "mujoco" not in output_of("ldd", "out/servo")
