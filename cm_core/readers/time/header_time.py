"""When a recording began, and in which zone, as its header states it."""

import re
from dataclasses import dataclass

from cm_core.readers.metadata.facts import OF_RECORDING, START, ZONE, Facts, entries, without_repeat
from cm_core.readers.problems import Unsettled
from cm_core.readers.time.parsing import TIME_OF_DAY, joined

_BARE_CLOCK = re.compile(r"([01]\d|2[0-3])(\.?)[0-5]\d\2[0-5]\d")


@dataclass(frozen=True)
class StatedStart:
    """A date, with its time of day if there is one, and the keys that they stand under."""

    key: str
    date: str
    clock_key: str = ""
    clock: str = ""

    @property
    def text(self) -> str:
        return joined(self.date, self.clock) if self.clock else self.date


def stated_start(facts: Facts, named: str | None = None) -> StatedStart | None:
    """The start under the `named` key, or else under the likeliest one."""
    starts = _starts(facts, named)
    if named is not None:
        own = (start for start in starts if named in (start.key, start.clock_key))
        return next(own, StatedStart(named, facts[named]))
    if not starts:
        return None
    best = max(starts, key=lambda s: (":" in s.text, bool(re.match(f"(?i){OF_RECORDING}", s.key))))
    for other in starts:
        if without_repeat(other.key) == without_repeat(best.key) and _day(other) != _day(best):
            cause = f"it states two dates, under {best.key!r} and {other.key!r}"
            raise Unsettled(cause, "time_column", "to the one of the recording")
    return best


def stated_zone(facts: Facts) -> str:
    return next((text for _, text in entries(facts, ZONE)), "")


def _starts(facts: Facts, named: str | None) -> list[StatedStart]:
    """Each date, with the nearest time of day after it, or else before it."""
    found = dict(entries(facts, START)) | ({named: facts[named]} if named else {})
    cells = [(key, re.split(r"[\t;]", text)[0]) for key, text in found.items()]
    clocks = [(at, key, text) for at, (key, text) in enumerate(cells) if _is_clock(key, text)]
    starts = []
    for at, (key, text) in enumerate(cells):
        if _is_clock(key, text) or not re.search(r"\d{4}|\d.\d\d.\d", text):
            continue
        has_clock = re.search(r":|\d{9}|\d{6}[T_ ]\d", text.removesuffix("T00:00:00"))
        nearest = sorted(clocks, key=lambda clock: (clock[0] < at, abs(clock[0] - at)))
        starts.append(
            StatedStart(key, text, *(nearest[0][1:] if nearest and not has_clock else ()))
        )
    return starts


def _is_clock(key: str, text: str) -> bool:
    is_of_day = not re.search("(?i)dat|stamp", key)
    return bool(TIME_OF_DAY.match(text) or (is_of_day and _BARE_CLOCK.fullmatch(text)))


def _day(start: StatedStart) -> str:
    return re.split(r"[T ]\d\d?:", start.date)[0]
