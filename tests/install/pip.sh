#!/usr/bin/env bash
# Installs the committed source by pip in three ways, removes it, and runs the main job from each.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone -q "$(dirname "$0")/../.." "$work/source"
cd "$work"
for route in folder wheel git; do python3 -m venv $route; done
# One build folder serves the first two routes, which compile the same files.
folder/bin/pip install -q ./source --config-settings build-dir="$work/build"
wheel/bin/pip wheel -q --no-deps -w dist ./source --config-settings build-dir="$work/build"
wheel/bin/pip install -q dist/*.whl
git/bin/pip install -q "git+file://$work/source"
rm -rf source build dist

for route in folder wheel git; do
  $route/bin/surestep run pendulum --set trials=4 --set require.met=1 --quiet --out "$route-results" > /dev/null
  $route/bin/python - <<'PYTHON'
import pathlib, mujoco, surestep
assert (pathlib.Path(surestep.__file__).parent / "py.typed").exists()
assert mujoco.MjModel.from_xml_path(str(surestep.MODELS / "one_link.xml")).nplugin == 1
assert surestep.run("two_link", {"trials": 1}).trials["status"][0] == "met"
assert surestep.fit([0, 1, 2], [0, 1, 0]).predict([0.5]).bound[0] > 0
PYTHON
  echo "$route: passed"
done
