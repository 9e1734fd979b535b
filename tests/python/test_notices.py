"""The wheel's notices, on a small wheel. `make test-wheel` holds the real one to the same check."""

import runpy
import zipfile
from pathlib import Path

import pytest
from conftest import SOURCE
from surestep._program import PROGRAM

notices = runpy.run_path(str(SOURCE / "cmake/notices.py"))
check = runpy.run_path(str(SOURCE / "tests/install/notices.py"))["check"]
LIBCSV = next(Path("/usr/lib").glob("*/libcsv.so.3")).read_bytes()


def wheel_of(files):
    with zipfile.ZipFile("a.whl", "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
        record = b"".join(map(notices["record_line"], files, files.values()))
        archive.writestr("a-1.dist-info/RECORD", record + b"a-1.dist-info/RECORD,,\n")
    notices["add_notices"](Path("a.whl"), SOURCE / "build")


def test_what_is_bundled_or_compiled_in_is_listed_with_its_licence():
    wheel_of({"a/bin/surestep": PROGRAM.read_bytes(), "a.libs/libcsv-0123abcd.so.3.0.2": LIBCSV})
    assert check("a.whl") >= {"libcsv3", "libeigen3-dev", "nanobind", "robin-map", "mujoco"}
    with zipfile.ZipFile("a.whl", "a") as archive:
        archive.writestr("a.libs/libother.so", LIBCSV)
    with pytest.raises(AssertionError, match="libother"):
        check("a.whl")


def test_a_library_of_unknown_origin_stops_the_build():
    with pytest.raises(SystemExit, match="licence is not known"):
        wheel_of({"a.libs/libcsv-0123abcd.so.3": PROGRAM.read_bytes()})
