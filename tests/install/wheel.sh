#!/usr/bin/env bash
# wheel.sh FOLDER PYTHON: runs the main jobs from the wheel there that suits that Python, without the
# build's Debian libraries, and on older processors.
set -euo pipefail
folder=$(realpath "$1")
for wheel in "$folder"/*.whl; do python3 "$(dirname "$0")/notices.py" "$wheel"; done
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"$2" -m venv "$work/venv"
cd "$work"
venv/bin/pip download -q --no-index --no-deps --find-links "$folder" surestep
venv/bin/pip install -q ./*.whl
package=$(venv/bin/python -c 'import surestep; print(surestep.__path__[0])')

cat > jobs.py <<'PYTHON'
import sys

import mujoco

model = mujoco.MjModel.from_xml_path("model.xml")
assert "surestep" not in sys.modules, "the entry point alone must load the plugin"
data = mujoco.MjData(model)
mujoco.mj_step(model, data, int(4.5 / model.opt.timestep))
assert data.sensordata[0] == 2

import surestep

points = [k / 20 for k in range(140)]
assert surestep.fit(points, points, inference="laplace", starts=1).predict([0.5]).bound[0] > 0
loaded = {line.split()[-1] for line in open("/proc/self/maps")}
ours = ("libfmt", "libnlopt", "libcsv", "libopenblas", "libgomp", "libgfortran", "libsurestep")
assert not [path for path in loaded if any(name in path for name in ours) and "/venv/" not in path]
assert any("surestep/libopenblas" in path for path in loaded)
print(*(path.split("lib/surestep/")[1] for path in loaded if "libsurestep_core" in path))
PYTHON

# Each library that the build used is shadowed by an empty file, which the loader would refuse.
mkdir hidden
for library in libfmt.so.9 libnlopt.so.0 libcsv.so.3 libtomlplusplus.so.3 libopenblas.so.0 libglfw.so.3 libpng16.so.16; do
  touch hidden/$library
done
export LD_LIBRARY_PATH=$work/hidden
for scenario in hardware geared set_points shelf; do
  venv/bin/surestep run $scenario --set trials=2 --set datasets=2 --set methods=robust --set require.promised=1 --quiet | sed -n 1p
done
# A small fit, since an emulator is a hundred times as slow.
small=(--set inference=laplace --set starts=1 --set samples=20 --set excite_time=2)
venv/bin/surestep attach "$package/share/surestep/models/pendulum.xml" "${small[@]}" --out model.xml
venv/bin/python jobs.py
venv/bin/python -c 'import surestep
servo = surestep.Servo(surestep.MODELS / "two_link.xml", {"method": "computed_torque"})
assert servo.step([0, 0], [0, 0], [0.1, 0]).shape == (2,)'
mkdir host
venv/bin/surestep plugin --install host
ldd host/mujoco_plugin/libsurestep.so | { ! grep -E 'not found|/venv/'; }
env -u LD_LIBRARY_PATH xvfb-run -a env LD_LIBRARY_PATH="$work/hidden" venv/bin/surestep view pendulum --screenshot view.png

# MuJoCo's own wheel needs AVX, which came with Sandy Bridge.
for processor in SandyBridge Haswell; do
  echo -n "$processor: "
  qemu-x86_64 -cpu $processor venv/bin/python jobs.py 2> /dev/null
  qemu-x86_64 -cpu $processor "$package/bin/surestep" run model.xml --set trials=1 --set methods=robust --set require.met=1 --quiet --overwrite > /dev/null 2>&1
done
echo ./*.whl "passed under $(venv/bin/python --version)."
