"""The turbines and channels that a file names, as the fleet file spells them."""

import re
from collections.abc import Container, Mapping, Sequence

from cm_core.config.fleet import Fleet
from cm_core.config.layout import LayoutKeys, key_for
from cm_core.config.text import match_name, name_key, suggest
from cm_core.errors import ReadError
from cm_core.readers.problems import LeftOut, Unsettled
from cm_core.readers.text.headings import columns_named
from cm_core.readers.text.numbers import is_number, read_number

TURBINE_HEADINGS = ("turbine", "turbine id", "turbine name", "wind turbine name", "wtg")
CHANNEL_HEADINGS = ("channel", "sensor")
# In a header block these name the turbine too.
TURBINE_ENTRIES = (*TURBINE_HEADINGS, "wind turbine", "machine name", "machine", "asset", "wea")


def renamed(written: str, names: Mapping[str, str | None], key: str) -> str:
    """Our name for what a file has `written`, by the source's `key`."""
    if (found := key_for(written, names)) is not None and names[found] is None:
        raise LeftOut(f"{written!r}, by {key}")
    return written if found is None else str(names[found])


def check_wanted(written: str, values: tuple[str, ...], column: int | str) -> None:
    """Leave out what has none of the `values` that `where` gives for a column."""
    number = read_number(written.partition(" ")[0], None)
    if any(map(is_number, values)) and number is not None:
        values = tuple(written for value in values if read_number(value, None) == number)
    if key_for(written, values) is None:
        raise LeftOut(f"{written!r} under {column!r}, by where")


def find_turbine(fleet: Fleet, written: str) -> str:
    if written in fleet.turbines:
        return written
    if turbine := match_name(written, fleet.turbines):
        return turbine
    raise ReadError(
        f"turbine {written!r} is not under turbines in {fleet.file.name}; "
        f"add it, map it under turbine_names, or {suggest(written, fleet.turbines)}"
    )


def entry_key(facts: Mapping[str, str], names: Sequence[str]) -> str | None:
    """The key of the header entry that has the first of these names."""
    keys = list(facts)
    return next((keys[at] for name in names for at in columns_named(name, keys)), None)


def only_turbine(
    fleet: Fleet, named: str | None, facts: Mapping[str, str], keys: LayoutKeys
) -> str:
    """The turbine that a path or a source has `named`, or else the header's, or the only one.

    A lone turbine may have another name in the header, but not that of a sister: WTG02 for WTG01.
    """
    if named is not None:
        return named
    first, key = next(iter(fleet.turbines)), entry_key(facts, TURBINE_ENTRIES)
    written = key and renamed(facts[key], keys.turbine_names, "turbine_names")
    if written and (len(fleet.turbines) > 1 or _are_sisters(written, first)):
        return find_turbine(fleet, written)
    if len(fleet.turbines) > 1:
        advice = "or turbine_column, or put {turbine} in the path"
        raise Unsettled("nothing says which turbine it is from", "turbine", advice)
    return first


def _are_sisters(*names: str) -> bool:
    words = {re.sub(r"\d+", "#", name_key(name)) for name in names}
    numbers = {tuple(map(int, re.findall(r"\d+", name))) for name in names}
    return len(words) == 1 and len(numbers) > 1


def find_channel(fleet: Fleet, turbine: str, written: str | None) -> str:
    """A turbine with one channel needs none `written`."""
    channels = sorted(fleet.channels(turbine))
    if written is None and len(channels) > 1:
        raise Unsettled("nothing says which channel it is from", "channel", "or channel_column")
    if written is None:
        return channels[0]
    if channel := match_name(written, channels):
        return channel
    raise ReadError(
        f"channel {written!r} belongs to no component of {turbine} in {fleet.file.name}; "
        f"add it, map it under channel_names, or {suggest(written, channels)}"
    )


class UnaskedNames:
    """A table's columns for the turbine or the channel, where those are settled without them."""

    def __init__(
        self,
        fleet: Fleet,
        headings: Sequence[str],
        first_rows: Sequence[Sequence[str]],
        asked: Container[str],
    ) -> None:
        self._fleet, self._first = fleet, first_rows
        self.columns = {
            what: at
            for what, names in (("turbine", TURBINE_HEADINGS), ("channel", CHANNEL_HEADINGS))
            for name in reversed(names)
            for at in columns_named(name, headings)
            if what not in asked and first_rows
        }

    def check(self, cells: Sequence[str], turbine: str, channel: str) -> None:
        """Refuse a row of another. A vendor's own name passes, if it is that of the first row."""
        for what, at in self.columns.items():
            given, written = turbine if what == "turbine" else channel, cells[at]
            if written in (given, "") or not given:
                continue
            names = self._fleet.turbines if what == "turbine" else self._fleet.channels(turbine)
            named = match_name(written, names)
            if named != given and (named or written != self._first[0][at]):
                raise ReadError(
                    f"{what} {written!r} is not {given}, which the whole file is read as; "
                    f"set {what}_column for its source instead"
                )


def names_in(fleet: Fleet) -> list[str]:
    """The names of turbines, components and channels that a reader could mistake."""
    parts = [part for kind in fleet.turbine_types.values() for part in kind.components.items()]
    names = [*fleet.turbines, *(name for key, part in parts for name in (key, *part.channels))]
    return [name for name in names if not name.isascii() or name.startswith("#")]
