"""Which columns of a table hold indicators, speed and power, and in which units."""

import math

from cm_core.config.sources import IndicatorColumn, Source
from cm_core.config.text import listing, suggest
from cm_core.config.units import Unit, parse_unit
from cm_core.errors import ReadError
from cm_core.indicators import INDICATORS
from cm_core.readers.metadata.facts import power_factor, rpm_factor, stated_units
from cm_core.readers.metadata.names import CHANNEL_HEADINGS, TURBINE_HEADINGS
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.headings import columns_named
from cm_core.readers.text.numbers import is_reading
from cm_core.readers.text.tables import Table, TableRow

_RPM_HEADINGS = ("rpm", "generator speed", "generator rpm", "rotor speed", "rotor rpm")
_POWER_HEADINGS = ("power_kw", "power", "active power")


def wanted(source: Source) -> list[str]:
    """The names that its row of headings may have."""
    given = [source.time_column, source.turbine_column, source.channel_column]
    given += [source.rpm_column, source.power_column]
    given += [indicator.column for indicator in source.indicators.values()]
    given += [trend.column or name for name, trend in source.trends.items()]
    usual = [*TURBINE_HEADINGS, *CHANNEL_HEADINGS, *_RPM_HEADINGS, *_POWER_HEADINGS]
    usual += INDICATORS if source.kind == "indicators" and not source.indicators else []
    return [*(name for name in given if isinstance(name, str)), *usual]


class TrendColumns:
    """Reads a row's values: indicators in the registry's units, `rpm` and `power_kw`."""

    def __init__(self, table: Table, source: Source) -> None:
        self._table, self._source = table, source
        self._factors: dict[str, tuple[int, float]] = {}
        self._assumed: set[Unit] = set()
        """The units of the levels whose headings give none."""
        self._unit_at = next(iter(columns_named("unit", table.headings)), None)
        if source.kind == "indicators":
            self._indicators = source.indicators or self._named_as_indicators()
            for name, place in self._indicators.items():
                self._add_indicator(name, place)
            for name, trend in source.trends.items():
                column = name if trend.column is None else trend.column
                self._factors[name] = table.find(column, "trends"), 1.0
        self._add_speed()
        self._add_power()
        if not self._factors:
            cause = f"it has no column for speed or power among {listing(table.headings)}"
            raise Unsettled(cause, "rpm_column", "or power_column")
        self.used = {at for at, _ in self._factors.values()}

    def values(self, row: TableRow) -> dict[str, float]:
        """Those that the row has."""
        unit = None if self._unit_at is None else parse_unit(row.cells[self._unit_at])
        if unit and self._assumed and unit not in self._assumed:
            raise ReadError(f"its unit is {unit.text}, not the source's; export one unit a file")
        number = self._table.number
        return {
            name: value * factor
            for name, (at, factor) in self._factors.items()
            if is_reading(value := number(row, at))
        }

    def _named_as_indicators(self) -> dict[str, IndicatorColumn]:
        theirs = [trend.column for trend in self._source.trends.values()]
        taken = {self._table.find(column, "trends") for column in theirs if column is not None}
        headings = ["" if at in taken else text for at, text in enumerate(self._table.headings)]
        names = [name for name in INDICATORS if columns_named(name, headings)]
        if not names and not self._source.trends:
            advice = "as in {rms: Std}, or trends as in {Shock pulse: impacts}"
            raise Unsettled("no column is named as an indicator is", "indicators", advice)
        return {name: IndicatorColumn(column=name) for name in names}

    def _add_indicator(self, name: str, place: IndicatorColumn) -> None:
        if name not in INDICATORS:
            cause = f"{name!r} is no indicator ({suggest(name, INDICATORS)})"
            raise Unsettled(cause, "indicators", verb="correct")
        at, indicator = self._table.find(place.column, "indicators"), INDICATORS[name]
        power = indicator.amplitude_power
        target = parse_unit(indicator.unit if power < 2 else "m/s2")
        heading, stated = self._table.headings[at] or f"column {at}", self._table.unit(at)
        if target is None:
            self._factors[name] = at, 1.0
            return
        shared = self._source.unit if target.quantity == "acceleration" else None
        declared = parse_unit(place.unit or shared or "")
        if stated is None and power:
            stated = self._unit_in_header(target)
            self._assumed.update(filter(None, [stated or declared]))
        unit = stated or declared or (None if power else target)
        if unit is None:
            advice = (
                ""
                if target.quantity == "acceleration"
                else f"as in {name}: {{column: …, unit: mm/s}}"
            )
            key = "indicators" if advice else "unit"
            raise Unsettled(f"no unit: the file does not state one for {heading}", key, advice)
        if unit.quantity != target.quantity:
            cause = (
                f"{heading} is {unit.quantity} (in {unit.text}), not {target.quantity} as {name} is"
            )
            raise Unsettled(cause, "indicators", verb="correct")
        if declared and not math.isclose(declared.factor, unit.factor):
            cause = f"{heading} has the unit {unit.text} in the file, not {declared.text}"
            raise Unsettled(cause, "unit", verb="correct or remove")
        self._factors[name] = at, (unit.factor / target.factor) ** (power or 1)

    def _unit_in_header(self, target: Unit) -> Unit | None:
        """The one unit above the table, unless it is meant for other indicators."""
        units = set(stated_units(self._table.facts))
        if len(units) != 1:
            return None
        unit = units.pop()
        asked = (
            parse_unit(INDICATORS[name].unit) for name in self._indicators if name in INDICATORS
        )
        others = {each.quantity for each in asked if each} - {target.quantity}
        return None if unit.quantity in others else unit

    def _add_speed(self) -> None:
        table, column = self._table, self._source.rpm_column
        if column is not None:
            found = [table.find(column, "rpm_column")]
        elif self._source.rpm is not None:
            return
        else:
            named = {at for name in _RPM_HEADINGS for at in columns_named(name, table.headings)}
            units = map(table.unit, range(len(table.headings)))
            in_rpm = [at for at, unit in enumerate(units) if unit and unit.quantity == "speed"]
            found = sorted(named) or in_rpm
        if len(found) > 1:
            speeds = listing(table.headings[at] for at in found)
            raise Unsettled(f"it has several speeds ({speeds})", "rpm_column", "to choose")
        for at in found:
            if (factor := rpm_factor(table.unit(at))) is None:
                cause = f"{table.headings[at]} is no speed of rotation"
                raise Unsettled(cause, "rpm_column", verb="correct")
            self._factors["rpm"] = at, factor

    def _add_power(self) -> None:
        table, column = self._table, self._source.power_column
        at = (
            table.first_of(_POWER_HEADINGS)
            if column is None
            else table.find(column, "power_column")
        )
        if at is None:
            return
        unit = table.unit(at)
        if (factor := power_factor(unit)) is None:
            assert unit is not None
            raise ReadError(f"{table.headings[at]} is in {unit.text}, not in W, kW or MW")
        self._factors["power_kw"] = at, factor
