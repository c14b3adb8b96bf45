"""A column's heading: the name in it, its unit, and which heading a user means."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from cm_core.config.text import name_key, suggest
from cm_core.config.units import UNKNOWN, Unit, parse_unit, unit_key
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.stated_units import stated_unit

_BRACKETED = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_BEFORE_SUFFIX = re.compile(r"\s+in\s+|\s*[\s_,:./]\s*|(?<=[a-z])(?=(?:[kM]W|[kK]Hz|(?<![kK])Hz)$)")
# Without brackets, these stand for vertical, horizontal, north and so on as often as for a unit.
_INITIALS = frozenset(("v", "h", "n", "d", "m", "min", "mm", "day", "days", "hour", "count", "fs"))
# In round brackets, an abbreviation names a place or a maker, unless it is one of these units.
_ABBREVIATION = re.compile(r"(?!(B?HP|PS|CV|PSI|BAR|BTU|ADU)$)[A-Z]{2,4}")
_AS_SQUARE = str.maketrans("<>{}", "[][]")
_RATIO_AT_END = re.compile(r"[\s_]((?:[cmuµ]?m|in|rad|rev|deg)/\S+)$")
_TIME_OR_POWER = re.compile(r"(?i)^(d?t|p)$|time|zeit|elapsed|interval|period|step|power")


@lru_cache(maxsize=4096)
def split_heading(heading: str) -> tuple[str, Unit | None]:
    """Split `Axial [m/s²]`, `axial (g)`, `axial_mg` or `Axial in g` into a name and a unit."""
    heading = heading.strip()
    for found in reversed(list(_BRACKETED.finditer(heading))):
        inside = found[1] or found[2] or ""
        # A remark may follow, as in (mm/s, 10-1000 Hz).
        first = inside.partition(", ")[0]
        if unit := parse_unit(inside) or (
            None if first.lower() in _INITIALS else parse_unit(first)
        ):
            return (heading[: found.start()] + heading[found.end() :]).strip(" _"), unit
    for cut in (0, *(gap.end() for gap in _BEFORE_SUFFIX.finditer(heading))):
        name, suffix = re.sub(r"(\s+in)?[\s_,:./]+$", "", heading[:cut]), heading[cut:]
        unit = parse_unit(suffix) or parse_unit(suffix.replace("_", "/").replace("/per/", "/"))
        if unit and _is_meant_as_unit(name, unit):
            return name or heading, Unit(unit.quantity, unit.factor, suffix)
    return heading, None


def _is_meant_as_unit(name: str, unit: Unit) -> bool:
    """Without brackets, much that spells a unit is part of a name: `acc_v`, `RMS 10-1000 Hz`."""
    spelling = unit_key(unit.text)
    if re.search(r"[(\[]([^)\]]*\s)?[x×*]?\d[-\d.,^eE]*$", name):  # It is scaled, as in [0.1 g].
        return False
    if spelling in _INITIALS or spelling == "s2":
        return False
    if unit.quantity in ("displacement", "an envelope"):  # `Power meter`, `Output GE`
        return bool(re.fullmatch(r"um|micr\w+|mils?", spelling)) or unit.text in ("gE", "gSE")
    if name and spelling in ("s", "w"):
        return bool(_TIME_OR_POWER.search(name))
    return not (unit.quantity in ("frequency", "time") and re.search(r"(^|[\s-])\d+$", name))


def bracketed_units(text: str) -> list[str]:
    found = (square or round_ for square, round_ in _BRACKETED.findall(text))
    return list(filter(parse_unit, found))


def heading_unit(heading: str, stated: str = "") -> Unit | None:
    """The unit that is `stated` apart, or else the one in the heading. It may be UNKNOWN."""
    apart = parse_unit(stated) if name_key(stated) == name_key(heading) else stated_unit(stated)
    return apart or split_heading(heading)[1] or _other_unit(heading)


def _other_unit(heading: str) -> Unit | None:
    """One that is not understood, or that stands among remarks."""
    for square, round_ in reversed(_BRACKETED.findall(heading.translate(_AS_SQUARE))):
        if not _ABBREVIATION.fullmatch(round_) and (unit := stated_unit(square or round_)):
            return unit
    ratio = _RATIO_AT_END.search(heading)
    return Unit(UNKNOWN, 1.0, ratio[1]) if ratio else None


def bare_key(heading: str) -> str:
    """A heading without its unit, its letter case and its spaces."""
    return name_key(split_heading(heading)[0])


def is_unit_row(cells: Sequence[str]) -> bool:
    """Whether a row below the headings gives their units."""
    filled = [cell.strip() for cell in cells if cell.strip(" -[]()")]
    known = [cell for cell in filled if parse_unit(cell) or _BRACKETED.fullmatch(cell)]
    return any(map(str.strip, cells)) and 2 * len(known) >= len(filled)


def columns_named(name: str, headings: Sequence[str]) -> list[int]:
    """The headings that spell `name`, by the strictest comparison that finds any."""
    key = name_key(name)
    tests = (
        lambda heading: heading == name,
        lambda heading: name_key(heading) == key,
        lambda heading: bare_key(heading) == key,
        lambda heading: name_key(_BRACKETED.sub("", heading)) == key,
        lambda heading: any(name_key(heading).endswith(mark + key) for mark in "./"),
        lambda heading: "*" in key and fnmatchcase(name_key(heading), key.replace("[", "[[]")),
    )
    for test in tests:
        if found := [index for index, heading in enumerate(headings) if test(heading)]:
            return found
    return []


def find_column(wanted: int | str, headings: Sequence[str], key: str) -> int:
    """The number of the column that the setting called `key` asks for."""
    if isinstance(wanted, int):
        if wanted < len(headings):
            return wanted
        cause = f"it has no column {wanted}, only {len(headings)}, counted from 0"
        raise Unsettled(cause, key, verb="correct")
    found = columns_named(wanted, headings)
    if len(found) == 1:
        return found[0]
    if found:
        both = " and ".join(f"{index} ({headings[index]})" for index in found[:3])
        raise Unsettled(f"{wanted!r} fits columns {both}", key, "to a full name or a number")
    names = [heading for heading in headings if heading]
    hint = suggest(wanted, names) if names else "its columns have numbers only, from 0"
    raise Unsettled(f"it has no column {wanted!r} ({hint})", key, verb="correct")
