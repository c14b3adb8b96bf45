"""A column's heading: the name in it, its unit, and which heading a user means."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from cm_core.config.text import name_key, suggest
from cm_core.config.units import Unit, parse_unit, unit_key
from cm_core.readers.problems import Unsettled

_BRACKETED = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_BEFORE_SUFFIX = re.compile(r"\s+in\s+|\s*[\s_,:./]\s*|(?<=[a-z])(?=(?:[kM]W|[kK]Hz)$)")
# Without brackets, these stand for vertical, horizontal, north and so on as often as for a unit.
_INITIALS = frozenset(("v", "h", "n", "d", "m", "min", "mm", "day", "days", "hour", "count", "fs"))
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
    if spelling in _INITIALS or spelling == "s2":
        return False
    if name and spelling in ("s", "w"):
        return bool(_TIME_OR_POWER.search(name))
    return not (unit.quantity in ("frequency", "time") and re.search(r"(^|[\s-])\d+$", name))


def bracketed_units(text: str) -> list[str]:
    found = (square or round_ for square, round_ in _BRACKETED.findall(text))
    return list(filter(parse_unit, found))


def heading_unit(heading: str, stated: str = "") -> Unit | None:
    """The unit that is `stated` apart, or else the one in the heading."""
    return parse_unit(stated) or split_heading(heading)[1]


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
