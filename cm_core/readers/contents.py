"""What every format is read into: series of numbers, and the facts that the file states."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cm_core.config.layout import LayoutKeys
from cm_core.config.sources import Limits
from cm_core.config.units import Unit
from cm_core.errors import ReadError
from cm_core.readers.account import Account
from cm_core.readers.files import Place
from cm_core.readers.text.headings import heading_unit

Samples = NDArray[np.float64]

# Fewer samples than this are a stub or a list of settings, not a recording.
FEWEST_SAMPLES = 8


@dataclass(frozen=True)
class ReadOptions:
    """What a format needs to know before it opens a file."""

    limits: Limits = field(default_factory=Limits)
    keys: LayoutKeys = field(default_factory=LayoutKeys)
    expected: Sequence[str] = ()
    """Names that the file should hold, which tell one code page from another."""
    start: Place = field(default_factory=Place)
    """Where to go on in a file that has a recording on each line."""
    account: Account = field(default_factory=Account)
    turbines: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Series:
    """A column, a variable or a channel. `load` may raise ReadError."""

    name: str
    load: Callable[[], NDArray[Any]]
    size: int
    facts: Mapping[str, str] = field(default_factory=dict)
    """What the file states of this series alone: its `unit` or `sample rate`, say."""
    texts: Sequence[str] = ()
    """Where its cells are words or times: the first few that differ."""
    is_clock: bool = False
    """Whether its cells are dates or times of day, which `load` gives in seconds."""
    other_names: Sequence[str] = ()
    """What the file calls it besides, in a field or an ID line. The first is the one to show."""

    @property
    def title(self) -> str:
        return self.other_names[0] if self.other_names else self.name

    @cached_property
    def unit(self) -> Unit | None:
        return heading_unit(self.name, self.facts.get("unit", "")) or heading_unit(self.title)

    @property
    def is_words(self) -> bool:
        return bool(self.texts) and not self.is_clock


@dataclass(frozen=True)
class Contents:
    """One recording, which is mostly all of its file."""

    series: Sequence[Series]
    facts: Mapping[str, str] = field(default_factory=dict)
    """A header's entries, or single values among the variables."""
    is_table: bool = False
    """Whether the series are columns side by side, of which the first may be the time."""
    open_end: "OpenEnd | None" = None
    part: str = ""
    """Where it is in a file that holds several: `line 3`, say."""
    end: Place | None = None
    """Where the next recording starts, in a file that may grow."""
    fault: ReadError | None = None
    """Why this part cannot be read, though the others may be."""
    remarks: Mapping[int, str] = field(default_factory=dict)
    """The lines above and below the rows that are no entries, by their numbers."""


@dataclass(frozen=True)
class OpenEnd:
    """The end of a file that could go on, as plain text and TDMS can after any line or segment."""

    lines: int | None = None
    has_line_end: bool = True


def held(values: NDArray[Any]) -> Callable[[], NDArray[Any]]:
    """A `load` for values that are in memory already."""
    return lambda: values
