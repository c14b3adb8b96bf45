"""Where to go on in a growing file, and what to say of the rows that were refused on the way."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from cm_core.errors import ReadError
from cm_core.readers.files import Place
from cm_core.readers.problems import Origin
from cm_core.records import Bookmark, Rejection

_MOST_REASONS = 20


@dataclass(frozen=True)
class Resume:
    """A place in the text, and one number that its reader keeps of what came before it."""

    place: Place = field(default_factory=Place)
    kept: int = 0
    starts_over: bool = False

    @classmethod
    def of(cls, bookmark: Bookmark | None, has_only_grown: Callable[[Place], bool]) -> "Resume":
        if bookmark is None or not bookmark.position:
            return cls()
        if re.fullmatch(r"\d+(:-?\d+){3}", bookmark.position):
            line, offset, checksum, kept = map(int, bookmark.position.split(":"))
            if has_only_grown(place := Place(line, offset, checksum)):
                return cls(place, kept)
        return cls(starts_over=True)

    def notice(self) -> list[Bookmark]:
        """An empty bookmark tells the caller that all it took from the file is read anew."""
        return [Bookmark("")] * self.starts_over

    def bookmark(self) -> Bookmark:
        return Bookmark(":".join(map(str, (*self.place, self.kept))))


class RefusedRows:
    """Gathers refused rows, so that a thousand with one fault make one message."""

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._faults: dict[str, tuple[str, list[int]]] = {}

    def add(self, line: int, error: ReadError) -> None:
        reason = self._origin.explain(error)
        kind = (
            reason
            if reason.startswith(("turbine", "channel")) or "good_quality" in reason
            else re.sub(r"'.*?'|\d+", "", reason)
        )
        kind = kind if kind in self._faults or len(self._faults) < _MOST_REASONS else "others"
        self._faults.setdefault(kind, (reason, []))[1].append(line)

    def rejections(self, until: float = math.inf) -> Iterator[Rejection]:
        """Give out, once, those of the lines up to `until`."""
        for kind, (reason, every) in self._faults.items():
            self._faults[kind] = reason, [line for line in every if line > until]
            if lines := sorted(line for line in every if line <= until):
                more = f" and {len(lines) - 1:,} more, up to line {lines[-1]}" * (len(lines) > 1)
                yield Rejection(f"{self._origin.name}, line {lines[0]}{more}: {reason}")
