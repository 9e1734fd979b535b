"""notices.py WHEEL BUILD: adds the licences of all that the wheel holds of other people's.

The shared libraries are those in the wheel, matched with Debian's by their build ids. The code that
was compiled in is that of the headers which the compiler read in the folder BUILD.
"""

import base64
import hashlib
import re
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

COMMON = Path("/usr/share/common-licenses")
OURS = re.compile(r"(^|/)(surestep|surestep-view|libsurestep(_core)?\.so|_core\..*so)$")
# Their headers only declare what the user's own system brings.
INTERFACES = re.compile(r"libc6-dev|linux-libc-dev|libcrypt-dev|lib(python|gl|glx)[0-9.]*-dev")


@dataclass
class Component:
    version: str
    source: str
    texts: dict[str, bytes]  # by their names in the folder of licences
    files: list[str] = field(default_factory=list)  # none, if it was only compiled in


def output(*command: str | Path) -> str:
    return subprocess.run(command, capture_output=True, text=True).stdout


def build_id(library: Path) -> str:
    found = re.search(r"Build ID: (\w+)", output("readelf", "-n", library))
    return found[1] if found else ""


def owners(paths: list[str]) -> dict[str, str]:
    lines = output("dpkg-query", "--search", *paths).splitlines()
    return {line.split(": ")[-1]: re.split("[:,]", line)[0] for line in lines if ": /" in line}


def package_of(name: str, content: bytes) -> str:
    with tempfile.NamedTemporaryFile() as copy:
        copy.write(content)
        copy.flush()
        wanted = build_id(Path(copy.name))
    stem = re.split(r"[-.]", Path(name).name)[0]
    for path, package in owners([f"*/{stem}*.so*"]).items():
        if wanted and Path(path).is_file() and build_id(Path(path).resolve()) == wanted:
            return owners([str(Path(path).resolve())]).get(str(Path(path).resolve()), package)
    sys.exit(f"{name} is in the wheel and in no Debian package, so its licence is not known")


def debian_component(package: str) -> Component:
    fields = "${Version} ${source:Package} ${source:Version}\n"
    version, source, source_version = output("dpkg-query", "-Wf", fields, package).split()[:3]
    notice = Path("/usr/share/doc", package, "copyright").read_bytes()
    texts = {f"{package}.txt": notice}
    cited = {name.rstrip(".") for name in re.findall(r"common-licenses/([\w.-]+)", notice.decode())}
    # The LGPL's third version is only an addition to the GPL's.
    for name in sorted(cited | ({"GPL-3"} if cited & {"LGPL", "LGPL-3"} else set())):
        if (COMMON / name).is_file():
            texts[f"{(COMMON / name).resolve().name}.txt"] = (COMMON / name).read_bytes()
    return Component(version, f"Debian: {source} {source_version}", texts)


def python_component(name: str) -> Component:
    folders = (Path(place).glob(f"{name}*-*.dist-info") for place in sys.path)
    folder = next(path for paths in folders for path in sorted(paths) if any(path.rglob("LICEN*")))
    text = min(folder.rglob("LICEN*"), key=lambda path: (path.is_dir(), len(path.name)))
    version = folder.stem.split("-")[1]
    return Component(version, f"PyPI: {name} {version}", {f"{name}.txt": text.read_bytes()})


def robin_map_component(header: str) -> Component:
    """nanobind carries it, and only its headers have its licence."""
    notice = Path(header).read_bytes().split(b"*/")[0]
    nanobind = python_component("nanobind")
    return Component(
        f"as in nanobind {nanobind.version}", nanobind.source, {"robin-map.txt": notice}
    )


def compiled_in(build: Path) -> dict[str, Component]:
    lines = output("ninja", "-C", build, "-t", "deps").splitlines()
    headers = sorted({str((build / line.strip()).resolve()) for line in lines if line[:1] == " "})
    if not headers:
        sys.exit(f"{build} has no record of the headers that were compiled")
    packages = set(owners([path for path in headers if path.startswith("/usr/")]).values())
    found = {name: debian_component(name) for name in packages if not INTERFACES.fullmatch(name)}
    for name in ("nanobind", "mujoco"):
        if any(f"/include/{name}/" in path for path in headers):
            found[name] = python_component(name)
    for path in headers:
        if path.endswith("/tsl/robin_map.h"):
            found["robin-map"] = robin_map_component(path)
    return found


def listing(components: dict[str, Component]) -> str:
    text = (
        "# Other people's software in this wheel\n\n"
        "Each part keeps its own licence, whose text is in this folder. None of them is a licence\n"
        "for Surestep itself. The libraries are separate files, which you may replace with your\n"
        "own builds. Only their names and search paths differ from those of their packages.\n\n"
        "| Package | Version | In the wheel | Source | Licence texts |\n|---|---|---|---|---|\n"
    )
    for name, part in sorted(components.items()):
        files = ", ".join(part.files) or "compiled in from its headers"
        text += f"| {name} | {part.version} | {files} | {part.source} | {', '.join(part.texts)} |\n"
    return text


def record_line(name: str, content: bytes) -> bytes:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=")
    return b"%s,sha256=%s,%d\n" % (name.encode(), digest, len(content))


def add_notices(wheel: Path, build: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        entries = [(entry, archive.read(entry)) for entry in archive.infolist()]
    components = compiled_in(build)
    for entry, content in entries:
        if content.startswith(b"\x7fELF") and not OURS.search(entry.filename):
            package = package_of(entry.filename, content)
            components.setdefault(package, debian_component(package)).files.append(entry.filename)
    record = next(entry for entry, _ in entries if entry.filename.endswith(".dist-info/RECORD"))
    texts = {"THIRD_PARTY.md": listing(components).encode()}
    for component in components.values():
        texts |= component.texts
    folder = Path(record.filename).parent / "licenses"
    added = {str(folder / name): text for name, text in sorted(texts.items())}
    scratch = wheel.with_suffix(".partial")
    with zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in added.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
        for entry, content in entries:
            lines = b"".join(map(record_line, added, added.values())) if entry is record else b""
            archive.writestr(entry, lines + content)
    scratch.replace(wheel)


if __name__ == "__main__":
    add_notices(Path(sys.argv[1]), Path(sys.argv[2]))
