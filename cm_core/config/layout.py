"""The keys that state a file's layout. They serve every kind of source, and the events file."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveInt, model_validator

from cm_core.config.base import Settings
from cm_core.config.source_values import (
    ColumnRef,
    Columns,
    DateOrder,
    Separator,
    Texts,
    TimeFormat,
    ZoneName,
    as_list,
)
from cm_core.config.text import match_name, name_key

_Meaning = TypeVar("_Meaning")


class HeaderCell(Settings):
    """A place above the rows. Lines count from 1, as in an editor, and cells from 0."""

    line: PositiveInt
    cell: NonNegativeInt = 0


def _cell_or_name(place: object) -> object:
    return HeaderCell.model_validate(place) if isinstance(place, dict) else place


class LayoutKeys(Settings):
    """Whatever is left out is found from the files. docs/source-keys.md explains each key."""

    sheet: str | None = None
    separator: Separator | None = None
    decimal: Literal[".", ","] | None = None
    heading_line: NonNegativeInt | None = None
    """0 says that the columns have no headings."""
    unit_line: PositiveInt | None = None
    first_line: PositiveInt | None = None
    footer_lines: NonNegativeInt = 0
    header: dict[str, Annotated[HeaderCell | str, BeforeValidator(_cell_or_name)]] = Field({})
    """Entries under our names: each is a cell above the rows, or the files' name for an entry."""

    where: dict[ColumnRef, Texts] = Field({})
    """Only rows and recordings that have one of these values in each column or entry are read."""
    ignore: Columns = ()
    """Columns and entries that say nothing about the others."""

    turbine: str | None = None
    turbine_column: ColumnRef | None = None
    turbine_names: dict[str, str | None] = Field({})
    """The files' name: ours, or null to leave it out."""

    time_column: ColumnRef | Columns | None = None
    zone_column: ColumnRef | None = None
    timezone: ZoneName | None = None
    date_order: DateOrder | None = None
    time_format: TimeFormat | None = None

    @property
    def time_columns(self) -> list[int | str]:
        return as_list(self.time_column)

    @model_validator(mode="after")
    def _lines_are_in_order(self) -> Self:
        if self.first_line and self.first_line <= max(self.heading_line or 0, self.unit_line or 0):
            raise ValueError("first_line is that of the first row, below the headings and units")
        return self


def key_for(written: str, keys: Mapping[str, _Meaning] | tuple[str, ...]) -> str | None:
    """The key that spells what a file has `written`, or else the longest whose `*` fits it."""
    fitting = (
        key
        for key in keys
        if "*" in key and fnmatchcase(name_key(written), name_key(key).replace("[", "[[]"))
    )
    named = match_name(written, keys)
    return max(fitting, key=len, default=None) if named is None else named
