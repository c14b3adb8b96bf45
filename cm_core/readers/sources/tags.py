"""Tall tables, as historians export them: a row is a time, a tag and one value."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache

from cm_core.config.fleet import Fleet
from cm_core.config.sources import Source
from cm_core.config.tags import Tag, tag_pattern
from cm_core.config.text import listing, match_name, name_key
from cm_core.indicators import INDICATORS
from cm_core.readers.metadata.facts import stated_units
from cm_core.readers.metadata.names import CHANNEL_HEADINGS, TURBINE_HEADINGS
from cm_core.readers.problems import Unsettled
from cm_core.readers.sources.quality import QualityFlags, Quantities
from cm_core.readers.sources.trend_units import factor_of, fits
from cm_core.readers.text.headings import bare_key, columns_named, heading_unit, split_heading
from cm_core.readers.text.numbers import is_number
from cm_core.readers.text.stated_units import stated_unit
from cm_core.readers.text.tables import Table

# The surest come first.
TAG_HEADINGS = (
    *("tag", "tag name", "tag id", "tag path", "signal", "signal name", "signal id", "variable"),
    *("variable name", "parameter", "parameter name", "metric", "indicator", "feature", "quantity"),
    *("field", "attribute", "node id", "point name", "point id", "point", "measurement", "item"),
)
VALUE_HEADINGS = (
    *("value", "val", "values", "float value", "reading", "result", "wert", "messwert"),
    *("valor", "valeur", "avg", "average", "mean"),
)
UNIT_HEADINGS = ("unit", "units", "uom", "eng units", "engineering units", "einheit")
_NO_TAG = re.compile(r"status|state|mode|comments?|notes?|remarks?")
_ANY_VALUE = re.compile(r".*value.*|[vxy]?|num(ber|eric)?|data|measurement|amount")
_NUMBERED_TAG = re.compile(r"(tag|signal|point|variable|sensor|item)?(id|key|code)|channel|sensor")


@dataclass(frozen=True)
class TagMeaning:
    """What a tag measures, and its turbine and channel as written, where it has them."""

    quantity: str
    key: str
    """The entry under `tags` that fits it."""
    turbine: str | None
    channel: str | None
    unit: str | None


class TagColumns:
    """Finds a row's one value, in the unit in which its quantity is kept."""

    def __init__(self, table: Table, source: Source, fleet: Fleet) -> None:
        self._table, self._source = table, source
        self._flags = QualityFlags(table.headings, table.first_rows, source)
        value_at = _column(table, source.value_column, "value_column", VALUE_HEADINGS)
        tag_at = _column(table, source.tag_column, "tag_column", TAG_HEADINGS)
        if value_at is None:
            raise Unsettled("no column is headed value", "value_column")
        if (
            tag_at is None
            and (tag_at := tag_column(table, source, {value_at}, self._flags)) is None
        ):
            raise Unsettled("no column is headed tag", "tag_column")
        self.tag_at, self._value_at, self.used = tag_at, value_at, {value_at}
        self._unit_at = column_headed(table, UNIT_HEADINGS)
        self.labels = {tag_at, self._unit_at, *self._flags.columns}
        channels = {name for turbine in fleet.turbines for name in fleet.channels(turbine)}
        # A whole tag goes before a pattern, and the fleet's own names before any others.
        keys = sorted(source.tags, key=lambda key: not tag_pattern(key).is_one_file)
        self._patterns = [
            (key, *tag_pattern(key).compile(names))
            for names in ({"turbine": fleet.turbines, "channel": channels}, {})
            for key in keys
        ]
        self.unitless: set[str] = set()
        """The quantities for which the file has stated no unit."""
        self.meaning = cache(self._meaning)
        self._factor = cache(self._factor_of)

    def quantities(self, cells: Sequence[str]) -> Quantities:
        self._flags.check(cells, self._value_at)
        unit = "" if self._unit_at is None else cells[self._unit_at]
        name, factor = self._factor(cells[self.tag_at], unit)
        return Quantities({name: (self._value_at, factor)})

    def _meaning(self, tag: str) -> TagMeaning | None:
        """None for a tag that the source does not ask for."""
        if key := match_name(tag, self._source.tags):
            return _meant(key, self._source.tags[key], {})
        for key, pattern, groups in self._patterns:
            if found := pattern.fullmatch(tag) or pattern.fullmatch(split_heading(tag)[0]):
                return _meant(
                    key, self._source.tags[key], dict(zip(groups, found.groups(), strict=True))
                )
        # Trends go by their own names, and so does everything if the source lists no tags.
        own = {str(trend.column or name): name for name, trend in self._source.trends.items()}
        usual = [
            "rpm",
            "power",
            "power_kw",
            *(INDICATORS if self._source.kind == "indicators" else ()),
        ]
        for key, name in (own | {x: x for x in usual if not self._source.tags}).items():
            if name_key(key) in (name_key(tag), bare_key(tag)):
                return _meant(key, Tag(quantity=name), {})
        return None

    def _factor_of(self, tag: str, unit_cell: str) -> tuple[str, float]:
        meaning = self.meaning(tag)
        assert meaning is not None
        name, above = meaning.quantity, stated_units(self._table.facts)
        stated = stated_unit(unit_cell) or heading_unit(tag) or self._table.unit(self._value_at)
        stated = stated or next(
            (unit for unit in above if len(above) == 1 and fits(name, unit)), None
        )
        self.unitless |= set() if stated else {name}
        return name, factor_of(name, tag, stated, meaning.unit, self._source)


def _meant(key: str, tag: Tag, written: dict[str, str]) -> TagMeaning:
    quantity = "power_kw" if tag.quantity == "power" else tag.quantity
    turbine, channel = written.get("turbine", tag.turbine), written.get("channel", tag.channel)
    return TagMeaning(quantity, key, tag.turbine or turbine, tag.channel or channel, tag.unit)


def _column(table: Table, given: int | str | None, key: str, usual: tuple[str, ...]) -> int | None:
    return column_headed(table, usual) if given is None else table.find(given, key)


def column_headed(table: Table, usual: tuple[str, ...]) -> int | None:
    keys = list(map(bare_key, table.headings))
    return next((keys.index(key) for key in map(name_key, usual) if key in keys), None)


def is_value_column(table: Table, at: int) -> bool:
    """Whether its heading leaves open what it holds."""
    key = bare_key(table.headings[at])
    return bool(_ANY_VALUE.fullmatch(key)) or key in map(name_key, VALUE_HEADINGS)


def tag_column(
    table: Table, source: Source, used: Collection[int], flags: QualityFlags
) -> int | None:
    """A column whose cells differ, and that seems to say what the `used` one holds."""
    named = [source.turbine_column, source.channel_column, source.time_column]
    others = [*TURBINE_HEADINGS, *UNIT_HEADINGS, *(name for name in named if isinstance(name, str))]
    others += CHANNEL_HEADINGS if source.kind == "indicators" and not source.is_tall else ()
    taken = {*used, *named, *flags.columns}
    taken |= {at for name in others for at in columns_named(name, table.headings)}
    is_open = all(is_value_column(table, at) for at in used)
    for at, heading in enumerate(table.headings):
        cells = [row[at] for row in table.first_rows]
        is_words = any(re.search(r"[^\W\d_]{2}", x) and not is_number(x) for x in cells)
        is_words = is_words and not any(re.search(r"\d:\d\d|^\d.*\d{4}", cell) for cell in cells)
        is_headed = name_key(heading) in map(name_key, TAG_HEADINGS) and (is_words or is_open)
        may_be = is_headed or (is_open and is_words and not _NO_TAG.fullmatch(name_key(heading)))
        # A number may count the rows as well, and then none comes twice.
        is_numbered = is_open and _NUMBERED_TAG.fullmatch(name_key(heading))
        may_be = may_be or bool(is_numbered and len(set(cells)) < len(cells))
        if at not in taken and may_be and (source.is_tall or len(tags_in(table, at, 2)) > 1):
            return at
    return None


def tags_in(table: Table, at: int, most: int) -> list[str]:
    """The first few that differ."""
    found: dict[str, None] = {}
    for tag in filter(None, table.column(at)):
        found[tag] = None
        if len(found) >= most:
            break
    return list(found)


def refuse_if_tall(
    table: Table, source: Source, used: Collection[int], flags: QualityFlags
) -> None:
    """Read as a wide table, it would give the values of all its tags as one quantity."""
    value_at = column_headed(table, VALUE_HEADINGS)
    used = used or ([] if value_at is None else [value_at])
    is_one = len(used) == 1 or (used and all(is_value_column(table, at) for at in used))
    if is_one and (at := tag_column(table, source, used, flags)) is not None:
        tags = tags_in(table, at, 4)
        quantity, old = ("rpm", "rpm_column") if source.kind == "scada" else ("rms", "indicators")
        column = repr(table.headings[at]) if table.headings[at] else at
        cause = f"it is a tall table, with several tags in its column {column} ({listing(tags)})"
        raise Unsettled(cause, "tags", f'in place of {old}, as in {{"{tags[0]}": {quantity}}}')
