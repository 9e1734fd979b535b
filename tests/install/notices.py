"""notices.py WHEEL: holds its list of other people's software against what it really has."""

import base64
import csv
import hashlib
import re
import sys
import zipfile


def check(wheel):
    archive = zipfile.ZipFile(wheel)
    listing = next(name for name in archive.namelist() if name.endswith("/THIRD_PARTY.md"))
    folder = listing.rpartition("/")[0]
    lines = [line for line in archive.read(listing).decode().splitlines() if line.startswith("| ")]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[1:]]
    binaries = {name for name in archive.namelist() if archive.read(name)[:4] == b"\x7fELF"}
    theirs = {name for name in binaries if not re.search(r"(surestep|_core)[^/]*$", name)}
    listed = {name for row in rows if "/" in row[2] for name in row[2].split(", ")}
    assert listed == theirs, f"listed or bundled, and not both: {listed ^ theirs}"
    for package, version, _, _, names in rows:
        text = b"".join(archive.read(f"{folder}/{name}") for name in names.split(", ")).upper()
        assert re.search(r"\d", version) and len(text) > 500, package
        if re.search(rb"LICENSE: L(IBRARY )?GPL|COMMON-LICENSES/LGPL", text):
            assert b"GENERAL PUBLIC LICENSE\n" in text, f"{package} lacks the LGPL's text"
    # Headers leave their names in the programs.
    ours = b"".join(archive.read(name) for name in binaries - theirs)
    marks = {b"nlohmann": "json", b"N3CLI": "cli11", b"N5boost": "boost", b"nanobind": "nanobind"}
    for mark, word in marks.items():
        assert mark not in ours or any(word in row[0] for row in rows), f"{word} is not listed"
    record = archive.read(folder.replace("licenses", "RECORD")).decode().splitlines()
    digests = {name: digest for name, digest, _ in csv.reader(record)}
    for name in archive.namelist():
        digest = base64.urlsafe_b64encode(hashlib.sha256(archive.read(name)).digest()).rstrip(b"=")
        assert name.endswith(("/RECORD", "/")) or digests[name] == f"sha256={digest.decode()}", name
    return {row[0] for row in rows}


if __name__ == "__main__":
    print("The notices cover", ", ".join(sorted(check(sys.argv[1]))))
