# Every target installs what it lacks. The build itself is CMake's.
export OLDEST_MUJOCO := 3.12.0
JOBS ?= $(shell nproc)
PYTHON := $(CURDIR)/build/venv/bin/python
CONFIGURE := cmake -G Ninja --log-level=WARNING -DMUJOCO_ROOT="$(MUJOCO_ROOT)" $(CMAKE_FLAGS)
TESTING := -DSURESTEP_TESTS=ON
CTEST := ctest -j $(JOBS) --output-on-failure --no-tests=error --timeout 900

.PHONY: all setup demo wheel test test-long test-events test-falsify test-contact test-oldest test-install test-wheel test-slurm test-franka lint format sanitize fuzz bench bench-export clean

all: setup
	$(CONFIGURE) -B build
	cmake --build build -j $(JOBS) --target surestep

setup:
	@cmake/setup.sh build

demo: all
	scenarios/demo.sh build/bin/surestep build/demo

PYTHONS ?= python3
wheel:
	@cmake/setup.sh build wheel
	cmake/wheel.sh $(PYTHONS)

TESTS ?= not long
# The C++ and Python tests, with the manual's commands, an installation, each release's examples and the viewer.
# The Python tests run in the pinned mujoco package, so they are left out under MUJOCO_ROOT.
test:
	@cmake/setup.sh build test
	$(CONFIGURE) -B build $(TESTING) -DSURESTEP_PYTHON=$(if $(MUJOCO_ROOT),OFF,ON) -DPython_EXECUTABLE=$(PYTHON)
	cmake --build build -j $(JOBS)
	$(CTEST) --test-dir build
	$(if $(MUJOCO_ROOT),,PYTHONPATH=$(CURDIR)/build/python $(PYTHON) -m pytest -q -n $(JOBS) -m "$(TESTS)")

# The slowest Python tests, with the commands of the manual's longer pages.
test-long:
	$(MAKE) test TESTS=long

EVENT_SEQUENCES ?= 100000
# Random sequences of events, of which `make test` runs 1,200. `build/bin/event_tests 1 N` prints sequence N.
test-events:
	@cmake/setup.sh build test
	$(CONFIGURE) -B build $(TESTING)
	cmake --build build -j $(JOBS) --target event_tests
	build/bin/event_tests $(EVENT_SEQUENCES)

# `surestep falsify` against random draws, on three planted faults.
test-falsify:
	@cmake/setup.sh build test
	$(CONFIGURE) -B build $(TESTING)
	cmake --build build -j $(JOBS)
	PYTHONPATH=$(CURDIR)/build/python $(PYTHON) tests/python/planted.py

# Wiping a table, and a peg beside an impedance law, on the workbench or on ARM=FILE SITE=NAME.
test-contact:
	@cmake/setup.sh build test
	$(CONFIGURE) -B build -DSURESTEP_PYTHON=ON -DPython_EXECUTABLE=$(PYTHON)
	cmake --build build -j $(JOBS) --target surestep _core
	PYTHONPATH=$(CURDIR)/build/python $(PYTHON) tests/python/contact_survey.py $(ARM) $(SITE)

# The plugin's and the studies' tests on the oldest MuJoCo.
test-oldest:
	@cmake/setup.sh build test
	$(CONFIGURE) -B build/oldest $(TESTING) -DMUJOCO_ROOT=$(CURDIR)/build/mujoco-$(OLDEST_MUJOCO)/mujoco
	cmake --build build/oldest -j $(JOBS) --target plugin_tests scenarios_tests
	$(CTEST) --test-dir build/oldest -R 'plugin|scenarios'

# The pip routes from source, with the source removed.
test-install:
	@cmake/setup.sh build test
	tests/install/pip.sh

# The wheel's notices, and the wheel without the build's libraries and on two older processors under qemu.
test-wheel: wheel
	for python in $(PYTHONS); do tests/install/wheel.sh build/dist $$python || exit; done

# The job script, on a one-node Slurm on loopback.
test-slurm: all
	@cmake/setup.sh cluster
	tests/cluster/slurm.sh

# docs/example/franka.py against franky-sim and franka-sim, in a network namespace with only loopback.
test-franka:
	@cmake/setup.sh build franka
	$(CONFIGURE) -B build -DSURESTEP_PYTHON=ON -DPython_EXECUTABLE=$(PYTHON)
	cmake --build build -j $(JOBS) --target surestep _core
	tests/franka/run.sh

# clang-format, clang-tidy, ruff and mypy. `make format` mends the formatting.
lint:
	@cmake/setup.sh build test lint
	.ci/lint

format:
	@cmake/setup.sh lint
	git ls-files -co --exclude-standard '*.cc' '*.h' | xargs clang-format -i
	build/venv/bin/ruff format -q .

# The C++ tests under ASan and UBSan, and the threaded ones under TSan.
sanitize:
	@cmake/setup.sh build test
	$(CONFIGURE) -B build/address -DSURESTEP_TESTS=ON -DCMAKE_BUILD_TYPE=Sanitize -DSURESTEP_SANITIZE=address,undefined,float-cast-overflow
	cmake --build build/address -j $(JOBS)
	$(CTEST) --test-dir build/address
	$(CONFIGURE) -B build/thread -DSURESTEP_TESTS=ON -DCMAKE_BUILD_TYPE=Sanitize -DSURESTEP_SANITIZE=thread
	cmake --build build/thread -j $(JOBS)
	TSAN_OPTIONS=suppressions=$(CURDIR)/tests/support/thread_sanitizer.txt $(CTEST) --test-dir build/thread -R threads

FUZZ_SECONDS ?= 600
# libFuzzer on attributes, CSV, logs, tools' paths, nominal models, fits and study folders, for that long each.
fuzz:
	@cmake/setup.sh build fuzz
	CC=clang CXX=clang++ $(CONFIGURE) -B build/fuzz -DSURESTEP_FUZZERS=ON -DCMAKE_BUILD_TYPE=Sanitize -DSURESTEP_SANITIZE=address,undefined,float-cast-overflow,fuzzer-no-link
	cmake --build build/fuzz -j $(JOBS) --target fuzzer
	tests/fuzz/run.sh build/fuzz $(FUZZ_SECONDS) $(JOBS)

# The speed ratios of docs/performance.md.
bench:
	@cmake/setup.sh build bench
	$(CONFIGURE) -B build -DSURESTEP_BENCHMARKS=ON -DSURESTEP_PYTHON=ON -DPython_EXECUTABLE=$(PYTHON)
	cmake --build build -j $(JOBS) --target surestep benchmarks time_arm _core
	PYTHONPATH=$(CURDIR)/build/python $(PYTHON) tests/benchmarks/arms.py build
	$(PYTHON) tests/benchmarks/compare.py build $(DATA)

# Exported models of simulated arms, and of the recordings in DATA, beside mujoco.sysid's.
bench-export:
	@cmake/setup.sh build bench
	$(CONFIGURE) -B build -DSURESTEP_PYTHON=ON -DPython_EXECUTABLE=$(PYTHON)
	cmake --build build -j $(JOBS) --target surestep _core
	PYTHONPATH=$(CURDIR)/build/python $(PYTHON) tests/benchmarks/exports.py $(DATA)

clean:
	rm -rf build
