"""How a file was read and what in it was not, and the one layout that a source's files keep."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cm_core.readers.problems import Unsettled

_MOST_REMARKS = 200
# A file may lack such a column, but not while it has a new one that nothing reads.
_NEEDED = ("rpm_column", "power_column", "indicators", "quality_column", "unit_column")


class Term(NamedTuple):
    """One part of a layout, such as where the speed is or which unit it has."""

    text: str
    meaning: str = ""
    """What must not differ between files, unless each of them `is_stated` by a key or the file."""
    is_stated: bool = True
    key: str = ""
    """The key that would state it."""


@dataclass
class Account:
    """Filled in while one file is read."""

    layouts: dict[str, Any] = field(default_factory=dict)
    """Each part of a source's layout as it was first seen, in plain JSON. Readings share it."""
    terms: dict[str, Term] = field(default_factory=dict)
    keys: dict[str, Any] = field(default_factory=dict)
    """The layout as the keys of a source."""
    other_columns: list[str] = field(default_factory=list)
    """Those that nothing uses or ignores."""
    passed_over: Counter[str] = field(default_factory=Counter)
    ignored: Counter[str] = field(default_factory=Counter)
    """What a key leaves out."""

    def pass_over(self, what: str, count: int = 1) -> None:
        if count and (what in self.passed_over or len(self.passed_over) < _MOST_REMARKS):
            self.passed_over[what] += count

    def pass_over_line(self, number: int, text: str) -> None:
        self.pass_over(f"line {number}: {text.strip()[:60]!r}")

    def hold_to_layout(self, name: str, source: str) -> None:
        """Refuse a file that would mean something else than the earlier ones of its `source`."""
        known = self.layouts.setdefault(source, {"parts": {}, "others": list(self.other_columns)})
        new = [column for column in self.other_columns if column not in known["others"]]
        for part, (first, *term) in known["parts"].items():
            was, now = Term(*term), self.terms.get(part)
            if now is None and was.key in _NEEDED and new:
                cause = f"its {part} is missing or renamed: it has {new[0]} where"
            elif now and now.meaning != was.meaning and not (now.is_stated and was.is_stated):
                cause = f"its {part} is {now.text}, where"
            else:
                continue
            advice = "to say which is meant, or give such files a source of their own"
            raise Unsettled(f"{cause} {first} had {was.text}", was.key, advice)
        known["parts"] = {x: [name, *term] for x, term in self.terms.items()} | known["parts"]
