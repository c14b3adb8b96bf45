"""What else a recording's file holds must not contradict its samples: columns, lines and counts."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from cm_core.config.sources import Source
from cm_core.config.text import name_key
from cm_core.readers.contents import Contents, Series
from cm_core.readers.metadata.facts import Facts, stated_count
from cm_core.readers.problems import Unsettled, cut_short
from cm_core.readers.sources.other_columns import FLAG, OF_THE_MACHINE, SERIES
from cm_core.readers.sources.quality import QualityFlags
from cm_core.readers.text.headings import columns_named
from cm_core.readers.text.layout import EVENTS_TITLE
from cm_core.readers.text.numbers import read_number
from cm_core.readers.time.parsing import DATE

# A column with this many values is a signal, whatever it is called.
_MOST_LABELS = 50


def cells_of(series: Series) -> Sequence[str]:
    """Some of those that differ."""
    return series.texts or [f"{value:.15g}" for value in np.unique(series.load())[:_MOST_LABELS]]


def check_other_columns(series: Series, contents: Contents, source: Source) -> None:
    """Refuse samples that are flagged, or that a column shows to be of several series."""
    every, entries = contents.series, list(contents.facts.values())
    names = [
        "" if any(at == x or columns_named(str(x), [one.name]) for x in source.ignore) else one.name
        for at, one in enumerate(every)
    ]
    flags, own = QualityFlags([*names, *contents.facts], source), every.index(series)
    for at in flags.of(own):
        for flag in cells_of(every[at]) if at < len(every) else [entries[at - len(every)]]:
            flags.check_one(flag, at)
    for at, other in enumerate(every):
        key = name_key(names[at])
        is_label = other.is_words and all(other.texts) and not DATE.match(other.texts[0])
        is_telling = (
            SERIES.fullmatch(key)
            or FLAG.fullmatch(key)
            or (is_label and not OF_THE_MACHINE.search(key))
        )
        is_heeded = at not in (own, *flags.of(own), *source.ignore) and names[at] == other.name
        if is_telling and is_heeded and 1 < len(cells := cells_of(other)) < _MOST_LABELS:
            cause = f"it mixes {cells[0]} and {cells[1]} in its column {other.name or at!r}"
            raise Unsettled(cause, "ignore", "to that column, or export one recording a file")


def check_bare_numbers(contents: Contents, source: Source, known: Collection[float]) -> None:
    """A number on a line of its own must be one that is `known`, such as the rate or the length."""
    for number, line in contents.remarks.items():
        values = [read_number(cell, None) for cell in re.split(r"[;,\s]+", line.strip(" ;,\t"))]
        is_told = number < (source.first_line or 0)
        if EVENTS_TITLE.search(line):
            return
        if (
            not is_told
            and all(x is not None and x % 1 == 0 for x in values)
            and {*values} - {*known}
        ):
            cause = (
                f"its line {number}, {line.strip()!r}, is neither its sample rate nor its length"
            )
            if number > contents.series[0].size:
                raise Unsettled(cause, "footer_lines", "to pass it over")
            advice = f"to {number + 1} to pass it over, or header to say what it is"
            raise Unsettled(cause, "first_line", advice)


def check_length(length: int, signals: Sequence[Series], header: Facts, source: Source) -> None:
    declared, (key, stated) = source.samples, stated_count(header) or ("", length)
    # Some headers count the samples of all columns together.
    is_of_all = stated != length and stated == length * len(signals)
    if is_of_all and not any(one.name for one in signals) and source.wrapped is None:
        cause = f"it states {stated:,} samples, and has {length:,} lines of {len(signals)}"
        raise Unsettled(cause, "wrapped", "to true if they are one series, or else to false")
    if length < stated and not is_of_all:
        raise cut_short(f"it holds {length:,} of the {stated:,} samples that it states")
    if length > stated > 0 and not isinstance(declared, int):
        cause = f"it holds {length:,} samples, not the {stated:,} that its {key!r} states"
        raise Unsettled(cause, "ignore", "to that entry if it counts something else")
    if isinstance(declared, int) and length < declared:
        raise cut_short(f"it holds {length:,} of the {declared:,} samples that its source sets")
    if isinstance(declared, int) and length > declared:
        raise Unsettled(f"it holds {length:,} samples, not {declared:,}", "samples", verb="correct")
