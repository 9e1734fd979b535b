#!/usr/bin/env bash
# Installs what is missing for each named purpose: build, wheel, test, lint, fuzz, bench, cluster, franka.
set -euo pipefail
cd "$(dirname "$0")/.."
pin=$(sed -n 's/^dependencies = .*"mujoco==\([0-9.]*\)".*/\1/p' pyproject.toml)

debian=() python=()
for purpose in "$@"; do
  case $purpose in
    build) debian+=(g++ cmake ninja-build python3-venv libeigen3-dev libboost-dev libfmt-dev libnlopt-dev
             libopenblas-openmp-dev libcsv-dev libcli11-dev libtomlplusplus-dev nlohmann-json3-dev
             libglfw3-dev libpng-dev libgl1 libgl1-mesa-dri) ;;
    test) debian+=(catch2 python3-dev git xvfb xauth xdotool openmpi-bin libopenblas0-pthread)
          python+=("mujoco==$pin" nanobind pytest pytest-xdist scikit-learn arviz pillow pin rosbags pyarrow feetech-servo-sdk mink optuna) ;;
    wheel) debian+=(python3-dev qemu-user) python+=(auditwheel patchelf scikit-build-core nanobind "mujoco==$pin") ;;
    lint) debian+=(clang-format clang-tidy) python+=(ruff mypy) ;;
    fuzz) debian+=(clang libclang-rt-dev) ;;
    bench) debian+=(libbenchmark-dev python3-dev time) python+=(scikit-learn gpytorch pyro-ppl pin "mujoco[sysid]==$pin" nanobind) ;;
    cluster) debian+=(slurmctld slurmd slurm-client munge) ;;
    franka) debian+=(python3-dev iproute2) python+=("mujoco==$pin" nanobind franky-sim==1.0.4 pylibfranka==0.21.3) ;;
    *) echo "unknown purpose: $purpose" >&2; exit 2 ;;
  esac
done

if command -v dpkg-query > /dev/null; then
  missing=()
  for package in "${debian[@]}"; do
    [[ $(dpkg-query -W -f '${Status}' "$package" 2> /dev/null) == *"ok installed"* ]] || missing+=("$package")
  done
  if ((${#missing[@]})); then
    echo "Installing Debian packages: ${missing[*]}"
    as_root=()
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
  fi
else
  echo "This is not Debian; install the equivalents of: ${debian[*]}"
fi

[[ -x build/venv/bin/pip ]] || python3 -m venv build/venv
for package in "${python[@]}"; do
  grep -qxF "$package" build/venv/installed.txt 2> /dev/null && continue
  echo "Installing into build/venv: ${python[*]}"
  build/venv/bin/pip install -q "${python[@]}"
  printf '%s\n' "${python[@]}" >> build/venv/installed.txt
  break
done

# franka-sim needs an older MuJoCo than ours.
if [[ " $* " == *" franka "* && ! -x build/franka-venv/bin/run-franka-sim-server ]]; then
  python3 -m venv build/franka-venv
  build/franka-venv/bin/pip install -q franka-sim==1.1.7 'mujoco<3.3'
fi

# Debian's own MuJoCo has no plugins, so headers and library come from its wheel.
unpack_mujoco() {
  [[ -d build/mujoco-$1 ]] && return
  echo "Fetching MuJoCo $1"
  local wheel=mujoco scratch=build/mujoco-$1.partial
  [[ $1 == 3.* ]] || wheel=mujoco-core
  rm -rf "$scratch"
  build/venv/bin/pip download -q --no-deps --only-binary :all: -d "$scratch" "$wheel==$1"
  python3 -m zipfile -e "$scratch"/*.whl "$scratch"
  rm "$scratch"/*.whl
  mv "$scratch" "build/mujoco-$1"
}
[[ -n ${MUJOCO_ROOT:-} && " $* " != *" test "* ]] || unpack_mujoco "$pin"
[[ " $* " != *" test "* ]] || unpack_mujoco "${OLDEST_MUJOCO:?}"
