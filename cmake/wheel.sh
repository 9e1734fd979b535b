#!/usr/bin/env bash
# wheel.sh PYTHON...: writes a wheel for each, which carries its libraries, into build/dist.
# Run it through `make wheel`.
set -euo pipefail
cd "$(dirname "$0")/.."
tools=$PWD/build/venv/bin
rm -rf build/dist
for python in "$@"; do
  # CMake must find this Python anew. What does not depend on it stays compiled.
  rm -rf build/wheel/{raw,repaired,venv,cmake/CMakeCache.txt}
  "$python" -m venv build/wheel/venv
  # The same releases as those whose licences are shipped.
  "$tools/pip" freeze | grep -iE '^(scikit.build.core|nanobind)==' | xargs build/wheel/venv/bin/pip install -q
  # Without isolation, so that the headers which were read are still there afterwards.
  build/wheel/venv/bin/pip wheel -q --no-deps --no-build-isolation -w build/wheel/raw . \
    -C build-dir=build/wheel/cmake -C cmake.define.SURESTEP_PORTABLE=ON
  # MuJoCo's library comes from its own wheel, which is installed beside ours.
  PATH=$tools:$PATH auditwheel repair --exclude 'libmujoco.so*' -w build/wheel/repaired build/wheel/raw/*.whl
  "$tools/python" cmake/notices.py build/wheel/repaired/*.whl build/wheel/cmake
  mkdir -p build/dist
  mv build/wheel/repaired/*.whl build/dist
done
ls build/dist/*.whl
