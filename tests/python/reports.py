"""What a reader sees of a report: its tables and its figures."""

import re
from pathlib import Path
from xml.etree import ElementTree


def tables(folder):
    """Each is a list of rows, by heading."""
    page = Path(folder, "report.html").read_text().replace("<wbr>", "")
    found = []
    for text in re.findall(r"<table>.*?</table>", page, flags=re.S):
        header, *rows = (
            ["".join(cell.itertext()) for cell in row] for row in ElementTree.fromstring(text)
        )
        found.append([dict(zip(header, row, strict=True)) for row in rows])
    return found


def column(folder, heading):
    """From the first table that has it."""
    return next([row[heading] for row in table] for table in tables(folder) if heading in table[0])


def numbers(folder, heading):
    return [float(cell) for cell in column(folder, heading)]


def figure(folder, name):
    return ElementTree.parse(Path(folder, f"figure-{name}.svg"))


def labels(folder, name):
    return [text.text for text in figure(folder, name).findall(".//{*}text")]


def plotted(folder, name, colour):
    """The markers of one colour in a figure's first panel, read off its logarithmic axis."""
    root = figure(folder, name)
    ticks = {}
    for text in root.findall(".//{*}text[@text-anchor='end']"):
        ticks.setdefault(float(text.text), float(text.get("y")) - 4)
    (low, bottom), (high, top) = min(ticks.items()), max(ticks.items())
    markers = root.find(".//{*}g[@clip-path]").find(f"{{*}}g[@fill='{colour}']")
    heights = [(float(marker.get("cy")) - bottom) / (top - bottom) for marker in markers]
    return [low * (high / low) ** height for height in heights]
