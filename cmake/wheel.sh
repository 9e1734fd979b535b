#!/usr/bin/env bash
# Writes a wheel that carries its libraries into build/dist. Run it through `make wheel`.
set -euo pipefail
cd "$(dirname "$0")/.."
export PATH=$PWD/build/venv/bin:$PATH
rm -rf build/dist build/wheel/raw
# Without isolation, so that the headers whose licences are shipped are still there afterwards.
pip wheel -q --no-deps --no-build-isolation -w build/wheel/raw . -C build-dir=build/wheel/cmake -C cmake.define.SURESTEP_PORTABLE=ON
# MuJoCo's library comes from its own wheel, which is installed beside ours.
auditwheel repair --exclude 'libmujoco.so*' -w build/dist build/wheel/raw/*.whl
python cmake/notices.py build/dist/*.whl build/wheel/cmake
