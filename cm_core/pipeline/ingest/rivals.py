"""Which claims stand, where a file was read again or several claim one channel and time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby

from cm_core.pipeline.ingest.coverage import Coverage
from cm_core.readers import READING_METHOD
from cm_core.store import Row

# The `reading` of a row that has scrolled out of its file, which no longer answers for it.
DETACHED = ""
READING_PREFIX = f"{READING_METHOD}:"
# The `source_file` of a row that was rebuilt from a table which does not name its file.
UNKNOWN_FILE = "(unknown)"
OPERATING = ("rpm", "power_kw")


@dataclass(frozen=True)
class FileReading:
    """A finished reading of a file, which replaces the claims of its earlier readings."""

    id: str
    settings: str
    whole: bool = False
    """False if it failed. Then only rows read with other settings go."""
    first_row: int = 0
    coverage: Coverage = field(default_factory=Coverage)
    until: datetime | None = None
    judged_ns: int | None = None
    """The file's modification time, unless the reading failed for a reason that may pass."""
    shows_misreading: bool = False
    """Whether its refusal casts doubt on all that an older method took from the file."""

    def review(self, claim: Row, claimed: set[tuple[datetime, str | None]]) -> Row | None:
        """What remains of an older claim of the same file. `claimed` is what this one claims."""
        if claim["reading"] == DETACHED:
            return None if _slot(claim) in claimed else claim
        if claim["settings"] != self.settings:
            return None
        waiting = self.until is not None and claim["time"] > self.until
        is_of_older_method = not claim["reading"].startswith(READING_PREFIX)
        is_disproved = self.shows_misreading or claim["modified_ns"] == self.judged_ns
        if is_of_older_method and is_disproved and not waiting:
            return None  # The same text no longer gives this row, so it was misread.
        if (
            claim["reading"] == self.id
            or not self.whole
            or claim["row"] < self.first_row
            or waiting
        ):
            return claim
        return None if claim in self.coverage else claim | {"reading": DETACHED}


def standing_scada(claims: list[Row], readings: Mapping[str, FileReading]) -> list[Row]:
    """The claims that are left once `readings` have replaced the earlier ones of their files."""
    slots = map(_without_unknown, by_slot(_reviewed(claims, readings)))
    return [claim for rivals in slots for claim in rivals]


def standing_snapshots(
    claims: list[Row],
    readings: Mapping[str, FileReading],
    is_present: Callable[[str], bool],
    watched: set[str],
) -> list[Row]:
    # Readers pass over a channel that no component lists. A slip in that list loses nothing.
    unread = [claim for claim in claims if _is_passed_over(claim, readings, watched)]
    read = [claim for claim in claims if not _is_passed_over(claim, readings, watched)]
    contests = by_slot(_reviewed(read, readings) + unread)
    return [claim for rivals in contests for claim in _without_moved(rivals, is_present)]


def _slot(claim: Row) -> tuple[datetime, str | None]:
    return claim["time"], claim.get("channel")


def _is_passed_over(claim: Row, readings: Mapping[str, FileReading], watched: set[str]) -> bool:
    reading = readings.get(claim["source_file"])
    is_reread = reading is not None and reading.settings == claim["settings"]
    return is_reread and claim["channel"] not in watched


def _reviewed(claims: list[Row], readings: Mapping[str, FileReading]) -> list[Row]:
    claimed: dict[str, set[tuple[datetime, str | None]]] = {name: set() for name in readings}
    for claim in claims:
        if claim["source_file"] in readings and claim["reading"] != DETACHED:
            claimed[claim["source_file"]].add(_slot(claim))
    reviewed = (
        readings[name].review(claim, claimed[name]) if name in readings else claim
        for claim in claims
        for name in [claim["source_file"]]
    )
    return [claim for claim in reviewed if claim]


def by_slot(claims: list[Row]) -> list[list[Row]]:
    """The claims on each channel and time, the oldest file first."""
    ordered = sorted(claims, key=lambda c: (_slot(c), c["modified_ns"], c["source_file"], c["row"]))
    return [list(rivals) for _, rivals in groupby(ordered, _slot)]


def _without_unknown(rivals: list[Row]) -> list[Row]:
    """A rebuilt SCADA row gives way once its file answers for its values again."""
    first, *others = rivals
    if first["source_file"] != UNKNOWN_FILE or not others:
        return rivals
    values = newest(others)
    is_covered = all(first[key] is None or values.get(key) is not None for key in OPERATING)
    return others if is_covered else rivals


def newest(rivals: list[Row]) -> Row:
    """SCADA exports overlap and get corrected, so the newest value of each column counts."""
    return {name: value for claim in rivals for name, value in claim.items() if value is not None}


def _without_moved(rivals: list[Row], is_present: Callable[[str], bool]) -> list[Row]:
    """A recording whose file was renamed or moved goes by its new name, and keeps its rank."""
    first = rivals[0]
    copies = [claim for claim in rivals[1:] if claim["content"] == first["content"]]
    if not copies or is_present(first["source_file"]):
        return rivals
    heir = next((claim for claim in copies if is_present(claim["source_file"])), None)
    if heir is None:
        return rivals
    others = [claim for claim in rivals[1:] if claim is not heir]
    return [heir | {"modified_ns": first["modified_ns"]}, *others]


def differ(kept: Row, claim: Row) -> bool:
    speeds = {kept["rpm"], claim["rpm"]} - {None}
    return kept["content"] != claim["content"] or len(speeds) > 1


def conflict(kept: Row, claim: Row) -> str:
    place = f"{kept['turbine']} {kept['channel']} at {kept['time']:%Y-%m-%d %H:%M:%S} UTC"
    if kept["source_file"] == claim["source_file"]:
        return (
            f"conflict: it holds two different recordings of {place}. "
            "The first is used; remove the wrong one, or correct its time"
        )
    return (
        f"conflict: {kept['source_file']} holds a different recording of {place}, and is used "
        "because it is older. Remove this file, or copy it over that one if this one is right"
    )
