"""Whether a command did the job that it was asked."""

import json
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Outcome:
    passed: bool
    reasons: list[str]  # the codes in docs/files.md

    def __bool__(self) -> bool:
        return self.passed


@dataclass(frozen=True)
class Judged:
    """What every result has. One that is put together by hand has not passed."""

    outcome: Outcome = field(default_factory=lambda: Outcome(False, []), kw_only=True)
    text: str = field(default="", kw_only=True, repr=False)  # what a study prints in a terminal

    @property
    def passed(self) -> bool:
        return self.outcome.passed


def read_outcome(folder: Path) -> Outcome:
    return Outcome(**json.loads((folder / "summary.json").read_text(encoding="utf-8"))["outcome"])
