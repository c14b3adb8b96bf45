"""Which columns of a wide table hold indicators, speed and power, and in which units."""

from collections.abc import Sequence

from cm_core.config.sources import IndicatorColumn, Source
from cm_core.config.text import listing, suggest
from cm_core.config.units import UNKNOWN, Unit
from cm_core.errors import ReadError
from cm_core.indicators import INDICATORS
from cm_core.readers.metadata.facts import stated_units
from cm_core.readers.metadata.names import CHANNEL_HEADINGS, TURBINE_HEADINGS
from cm_core.readers.problems import Unsettled
from cm_core.readers.sources.quality import QualityFlags, Quantities
from cm_core.readers.sources.tags import (
    TAG_HEADINGS,
    UNIT_HEADINGS,
    VALUE_HEADINGS,
    is_value_column,
    refuse_if_tall,
)
from cm_core.readers.sources.trend_units import (
    declared_unit,
    factor_of,
    fits,
    is_level,
    target_unit,
)
from cm_core.readers.text.headings import columns_named
from cm_core.readers.text.stated_units import stated_unit
from cm_core.readers.text.tables import Table

_RPM_HEADINGS = ("rpm", "generator speed", "generator rpm", "rotor speed", "rotor rpm")
_POWER_HEADINGS = ("power_kw", "power", "active power")


def wanted(source: Source) -> list[str]:
    """The names that its row of headings may have."""
    given = [source.time_column, source.turbine_column, source.channel_column]
    given += [source.rpm_column, source.power_column, source.tag_column, source.value_column]
    given += [indicator.column for indicator in source.indicators.values()]
    given += [trend.column or name for name, trend in source.trends.items()]
    usual = [*TURBINE_HEADINGS, *CHANNEL_HEADINGS, *_RPM_HEADINGS, *_POWER_HEADINGS]
    usual += INDICATORS if source.kind == "indicators" and not source.indicators else []
    usual += [*TAG_HEADINGS, *VALUE_HEADINGS] if source.is_tall else ["tag"]
    return [*(name for name in given if isinstance(name, str)), *usual]


class TrendColumns:
    """Finds a row's values: indicators in the registry's units, `rpm` and `power_kw`."""

    def __init__(self, table: Table, source: Source) -> None:
        self._table, self._source = table, source
        self._flags = QualityFlags(table.headings, table.first_rows, source)
        self._unit_at = next(
            (at for x in UNIT_HEADINGS for at in columns_named(x, table.headings)), None
        )
        self._assumed: set[Unit] = set()
        """The units of the columns whose headings give none, where a row's own unit matters."""
        self.unitless: set[str] = set()
        """The quantities for which the file states no unit."""
        self._places = self._indicators() | self._speed() | self._power()
        self.used = {at for at, _ in self._places.values()}
        self.labels = {self._unit_at, *self._flags.columns}
        """The columns that say how a row's values are to be taken."""
        refuse_if_tall(table, source, self.used, self._flags)
        if source.kind == "indicators" and not self._places.keys() - {"rpm", "power_kw"}:
            advice = "as in {rms: Std}, or trends as in {Shock pulse: impacts}"
            raise Unsettled("no column is named as an indicator is", "indicators", advice)
        if not self._places:
            cause = f"it has no column for speed or power among {listing(table.headings)}"
            raise Unsettled(cause, "rpm_column", "or power_column")
        self._factors = {
            name: (place[0], self._factor(name, *place)) for name, place in self._places.items()
        }

    def quantities(self, cells: Sequence[str]) -> Quantities:
        """What a row holds, going by its `labels`. A quantity that is flagged is left out."""
        unit = None if self._unit_at is None else stated_unit(cells[self._unit_at])
        if unit and self._assumed and unit not in self._assumed:
            raise ReadError(f"its unit is {unit.text}, not the source's; export one unit a file")
        return self._flags.unflagged(cells, self._factors)

    def _factor(self, name: str, at: int, own: str | None) -> float:
        stated = self._table.unit(at)
        if stated is None and target_unit(name):
            stated = self._unit_elsewhere(name, at, declared_unit(name, own, self._source))
        self.unitless |= set() if stated else {name}
        return factor_of(
            name, self._table.headings[at] or f"column {at}", stated, own, self._source
        )

    def _unit_elsewhere(self, name: str, at: int, declared: Unit | None) -> Unit | None:
        """The one unit above the table or in its first row, unless it is another column's."""
        rows = self._table.first_rows[:1]
        cell = rows[0][self._unit_at] if rows and self._unit_at is not None else ""
        in_row = stated_unit(cell)
        is_odd_row = declared and in_row and in_row.quantity != UNKNOWN
        units = set(stated_units(self._table.facts)) or (
            {in_row} if in_row and not is_odd_row else set()
        )
        units = units if is_level(name) else {x for x in units if fits(name, x)} or units
        unit = units.pop() if len(units) == 1 else None
        is_anyone_s = is_level(name) or is_value_column(self._table, at)
        if unit and not fits(name, unit):
            is_taken = any(fits(other, unit) for other in self._places)
            unit = unit if is_anyone_s and not is_taken else None
        if is_anyone_s or unit:
            self._assumed.update(filter(None, [unit or declared]))
        return unit

    def _indicators(self) -> dict[str, tuple[int, str | None]]:
        table, source = self._table, self._source
        trends: dict[str, tuple[int, str | None]] = {
            name: (table.find(name if trend.column is None else trend.column, "trends"), None)
            for name, trend in source.trends.items()
        }
        places = source.indicators
        if source.kind == "indicators" and not places:
            taken = {at for at, _ in trends.values()}
            headings = ["" if at in taken else text for at, text in enumerate(table.headings)]
            places = {
                x: IndicatorColumn(column=x) for x in INDICATORS if columns_named(x, headings)
            }
        for name in places.keys() - INDICATORS.keys():
            cause = f"{name!r} is no indicator ({suggest(name, INDICATORS)})"
            raise Unsettled(cause, "indicators", "or declare it under trends", "correct")
        return {
            x: (table.find(one.column, "indicators"), one.unit) for x, one in places.items()
        } | trends

    def _speed(self) -> dict[str, tuple[int, str | None]]:
        table, column = self._table, self._source.rpm_column
        if column is not None:
            return {"rpm": (table.find(column, "rpm_column"), None)}
        if self._source.rpm is not None:
            return {}
        named = {at for name in _RPM_HEADINGS for at in columns_named(name, table.headings)}
        units = map(table.unit, range(len(table.headings)))
        in_rpm = [at for at, unit in enumerate(units) if unit and unit.quantity == "speed"]
        found = sorted(named) or in_rpm
        if len(found) > 1:
            speeds = listing(table.headings[at] for at in found)
            raise Unsettled(f"it has several speeds ({speeds})", "rpm_column", "to choose")
        return {"rpm": (found[0], None)} if found else {}

    def _power(self) -> dict[str, tuple[int, str | None]]:
        table, column = self._table, self._source.power_column
        at = (
            table.first_of(_POWER_HEADINGS)
            if column is None
            else table.find(column, "power_column")
        )
        return {} if at is None else {"power_kw": (at, None)}
