"""Which columns of a table hold indicators, speed and power, and what a row says about them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from cm_core.config.fleet import Fleet
from cm_core.config.sources import Source
from cm_core.config.text import listing, name_key, suggest
from cm_core.config.units import Unit, parse_unit
from cm_core.errors import ReadError
from cm_core.indicators import INDICATORS
from cm_core.readers.account import Account, Term
from cm_core.readers.metadata.facts import stated_units
from cm_core.readers.metadata.names import CHANNEL_HEADINGS, TURBINE_HEADINGS
from cm_core.readers.problems import Unsettled
from cm_core.readers.sources.quality import QualityFlags, said_of
from cm_core.readers.sources.tags import (
    TAG_HEADINGS,
    VALUE_HEADINGS,
    Tags,
    column_headed,
    is_value_column,
    needs_tags,
    tags_in,
)
from cm_core.readers.sources.trend_units import (
    OPERATING,
    declared_unit,
    factor_of,
    fits,
    is_level,
    target_unit,
)
from cm_core.readers.text.headings import columns_named, heading_unit
from cm_core.readers.text.numbers import is_number
from cm_core.readers.text.stated_units import stated_unit
from cm_core.readers.text.tables import Table
from cm_core.readers.time.row_times import TIME_HEADINGS

_RPM_HEADINGS = ("rpm", "generator speed", "generator rpm", "rotor speed", "rotor rpm")
_POWER_HEADINGS = ("power_kw", "power", "active power")
_UNIT_HEADING = re.compile(r"(.*?)[.:/]?(units?|uom|einheit|^eu)(of\w+|abbr\w*|name|symbol|label)?")


class Quantity(NamedTuple):
    """Where a value is in a row, and the factor to the unit in which it is kept."""

    at: int
    factor: float | ReadError
    """An error if only the cell itself can give the unit."""
    own_unit: str | None


def wanted(source: Source) -> list[str]:
    """The names that its row of headings may have."""
    given = [*source.time_columns, *source.column_of("turbine"), *source.column_of("channel")]
    given += [indicator.column for indicator in source.indicators.values()]
    given += [trend.column or name for name, trend in source.trends.items()]
    keys = (source.rpm_column, source.power_column, source.tag_column, source.value_column)
    usual = [*TIME_HEADINGS, *TURBINE_HEADINGS, *CHANNEL_HEADINGS, *_RPM_HEADINGS, *_POWER_HEADINGS]
    usual += INDICATORS if source.kind == "indicators" and not source.indicators else []
    usual += [*TAG_HEADINGS, *VALUE_HEADINGS] if source.is_tall else ["tag"]
    return [*(name for name in (*given, *keys) if isinstance(name, str)), *usual]


class Quantities:
    """Finds a row's values: indicators in the registry's units, `rpm` and `power_kw`."""

    def __init__(self, table: Table, source: Source, fleet: Fleet, account: Account) -> None:
        self._table, self._source, self._account = table, source, account
        self.tags = Tags(table, source, fleet) if source.is_tall else None
        self._places = {} if self.tags else self._indicators() | self._operating()
        self.columns = {self.tags.value_at} if self.tags else {x[0] for x in self._places.values()}
        self.flags = QualityFlags(table.heeded, source)
        self._units = self._unit_columns()
        scales = source.scale.values() if isinstance(source.scale, dict) else [source.scale]
        self._scales = {x: table.find(x, "scale") for x in scales if isinstance(x, str)}
        self.labels = dict.fromkeys(self._units, "unit") | dict.fromkeys(
            self._scales.values(), "scale"
        )
        """The columns that say how a row's values are to be taken, and what they are."""
        self.labels |= dict.fromkeys(self.flags.columns, "quality")
        if self.tags:
            self.labels[self.tags.tag_at] = "tag"
            account.terms["value"] = table.term(self.tags.value_at, "value_column")
        self.unitless: set[str] = set()
        """The quantities for which the file has stated no unit."""
        if source.kind != "rows" and not self.tags:
            self._check_that_some_are_read()

    def of(self, cells: Sequence[str]) -> dict[str, Quantity | ReadError]:
        """What a row holds, going by its `labels`."""
        tag = cells[self.tags.tag_at] if self.tags else ""
        places = self._places
        if self.tags and (meaning := self.tags.meaning(tag)):
            places = {meaning.quantity: (self.tags.value_at, meaning.unit)}
        found: dict[str, Quantity | ReadError] = {}
        for name, (at, own) in places.items():
            try:
                self.flags.check(cells, at)
                found[name] = Quantity(at, self._factor(name, at, own, cells, tag), own)
            except ReadError as error:
                found[name] = error
        return found

    def factor(self, name: str, of: str, stated: Unit | None, own: str | None) -> float:
        """As `factor_of`, and the unit becomes part of the layout."""
        factor = factor_of(name, of, stated, own, self._source)
        if target := target_unit(name):
            declared = declared_unit(name, own, self._source)
            by = "as the file states" if stated else "by a key" if declared else "by default"
            text, is_stated = (
                f"{(stated or declared or target).text}, {by}",
                bool(stated or declared),
            )
            term = Term(text, f"{factor:.9g}", is_stated, "units")
            self._account.terms[f"unit of {name}"] = term
            if stated and not (declared or self.tags):
                self._account.keys.setdefault("units", {})[name] = stated.text
        return factor

    def _factor(
        self, name: str, at: int, own: str | None, cells: Sequence[str], tag: str
    ) -> float | ReadError:
        table, of = self._table, tag or self._table.names[at] or f"column {at}"
        scale, stated = 1.0, self._stated(name, at, cells, tag) if target_unit(name) else None
        if (column := self._scales.get(str(self._source.scale_of(name)))) is not None:
            scale = table.number(cells[column], column)
        try:
            factor = scale * self.factor(name, of, stated, own)
        except Unsettled as error:
            if stated:
                raise
            return error
        self.unitless |= set() if stated or self._source.kind == "rows" else {name}
        return factor

    def _stated(self, name: str, at: int, cells: Sequence[str], tag: str) -> Unit | None:
        """The unit in a column of its own, in its heading, or else in one that all share."""
        table, width = self._table, len(self._table.headings)
        columns = said_of(at, self._units, table.names, [""])
        in_row = {x for column in columns if column < width and (x := stated_unit(cells[column]))}
        above = stated_units({table.names[x]: cells[x] for x in self._units if x >= width})
        headed = heading_unit(tag) or table.unit(at)
        is_own = self.tags or any(self._units[column] for column in columns)
        units = in_row or set(() if headed else above)
        fitting = {x for x in units if fits(name, x)} or (in_row if is_own else set())
        if headed and fits(name, headed) and not self.tags:
            fitting.add(headed)
        if len(fitting) > 1:
            cause = f"it gives {table.names[at]} the units {listing(x.text for x in fitting)}"
            raise Unsettled(cause, "ignore", "to the column or entry that is not about it")
        # A unit that suits nothing else is this column's, and then it is not what it should be.
        is_open = is_level(name) or is_value_column(table, at)
        strays = (x for x in units if not any(fits(other, x) for other in self._places))
        stray = next(strays, None) if is_open and len(units) == 1 else None
        return next(iter(fitting), None) or headed or stray

    def _unit_columns(self) -> dict[int, str]:
        """Those that are headed so or that hold units, each with the name of what it is about."""
        table, found = self._table, dict[int, str]()
        if self._source.unit_column is not None:
            return {table.find(self._source.unit_column, "unit_column"): ""}
        for at in table.other_than({*self.columns, self.tags.tag_at if self.tags else -1}):
            cells = {row[at] for row in table.first_rows} - {""}
            headed = _UNIT_HEADING.fullmatch(name_key(table.names[at]))
            if at >= len(table.headings):
                found |= {at: ""} if stated_units({table.names[at]: "".join(cells)}) else {}
            elif are_units(cells) or (headed and (not cells or any(map(stated_unit, cells)))):
                of = headed[1] if headed else ""
                others = (name_key(x) for x in table.headings if x != table.names[at])
                found[at] = of if any(of in other for other in others) and not self.tags else ""
        return found

    def _indicators(self) -> dict[str, tuple[int, str | None]]:
        table, source = self._table, self._source
        places = {
            name: self._place(name, name if x.column is None else x.column, "trends")
            for name, x in source.trends.items()
        }
        for name, one in source.indicators.items():
            if name not in INDICATORS:
                cause = f"{name!r} is no indicator ({suggest(name, INDICATORS)})"
                raise Unsettled(cause, "indicators", "or declare it under trends", "correct")
            places[name] = self._place(name, one.column, "indicators")[0], one.unit
        if source.kind == "indicators" and not source.indicators:
            free = table.other_than({at for at, _ in places.values()})
            headings = [table.headings[at] for at in free if at < len(table.headings)]
            named = (name for name in INDICATORS if columns_named(name, headings))
            places |= {name: self._place(name, name, "indicators") for name in named}
            self._account.keys["indicators"] = {
                name: table.ref(at) for name, (at, _) in places.items() if name in INDICATORS
            }
        return places

    def _operating(self) -> dict[str, tuple[int, str | None]]:
        table, source = self._table, self._source
        columns = {"rpm": source.rpm_column, "power_kw": source.power_column}
        if source.kind != "rows" and source.power_column is None:
            columns["power_kw"] = table.first_of(_POWER_HEADINGS)
        if source.kind != "rows" and source.rpm_column is None and source.rpm is None:
            headings = table.heeded[: len(table.headings)]
            named = {at for name in _RPM_HEADINGS for at in columns_named(name, headings)}
            units = {at: table.unit(at) for at, heading in enumerate(headings) if heading}
            found = sorted(named) or [at for at, x in units.items() if x and x.quantity == "speed"]
            if len(found) > 1:
                speeds = listing(table.headings[at] for at in found)
                raise Unsettled(f"it has several speeds ({speeds})", "rpm_column", "to choose")
            columns["rpm"] = next(iter(found), None)
        return {x: self._place(x, at, OPERATING[x]) for x, at in columns.items() if at is not None}

    def _place(self, name: str, column: int | str, key: str) -> tuple[int, str | None]:
        """A column that is found by its number, or as one of several speeds, must keep its name."""
        at = self._table.find(column, key)
        is_sure = isinstance(column, str) or (name == "power_kw" and not self._source.power_column)
        self._account.terms[name] = self._table.term(at, key, is_sure)
        return at, None

    def _check_that_some_are_read(self) -> None:
        table, source = self._table, self._source
        if self._places.keys() - (OPERATING if source.kind == "indicators" else ()):
            return
        tag_at = column_headed(table, TAG_HEADINGS)
        if tag_at is not None and column_headed(table, VALUE_HEADINGS) is not None:
            raise needs_tags(table, tag_at, tags_in(table, tag_at) or ["…"], source)
        if source.kind == "indicators":
            advice = "as in {rms: Std}, or trends as in {Shock pulse: impacts}"
            raise Unsettled("no column is named as an indicator is", "indicators", advice)
        cause = f"it has no column for speed or power among {listing(table.headings)}"
        raise Unsettled(cause, "rpm_column", "or power_column")


def are_units(cells: set[str]) -> bool:
    """Whether most of the cells are units, and one is that of a speed, a power or a vibration."""
    known = [x.quantity for cell in cells if not is_number(cell) and (x := parse_unit(cell))]
    kinds = {"speed", "power", "acceleration", "velocity"}
    return (
        2 * len(known) > len(cells) and bool(kinds.intersection(known)) and cells.isdisjoint("GW")
    )
