"""Where to go on in a growing file."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from cm_core.readers.files import Place
from cm_core.records import Bookmark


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
