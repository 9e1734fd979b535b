#!/usr/bin/env bash
# docs/example/franka.py against two simulators of libfranka's protocol. Run it through `make test-franka`.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=build/franka

# Both simulators listen on every interface, so they run where there is only loopback.
if [[ ${1:-} != inside ]]; then
  exec unshare --map-root-user --net "$0" inside
fi
ip link set lo up
mkdir -p $work
build/venv/bin/python tests/franka/bare_model.py $work/fr3.xml

against() {
  local name=$1
  shift
  echo "Against $name:"
  "$@" > "$work/$name.log" 2>&1 &
  server=$!
  trap 'kill $server' EXIT
  for _ in $(seq 300); do
    [[ -z $(ss -Hltn 'sport = :1337') ]] || break
    sleep 0.2
  done
  # A reflex ends the client with an exception.
  PYTHONPATH=build/python timeout 600 build/venv/bin/python docs/example/franka.py 127.0.0.1 $work/fr3.xml --simulated ||
    { tail "$work/$name.log"; exit 1; }
  trap - EXIT
  kill $server
  wait $server || true
}

against franky-sim build/venv/bin/python tests/franka/lockstep.py
against franka-sim env FR3_MJCF=$work/fr3.xml build/franka-venv/bin/run-franka-sim-server --no-gripper --enforce-motion-limits
echo "Both simulators were driven from excitation to tracking, with no reflex."
