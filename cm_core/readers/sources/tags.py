"""Tall tables, as historians export them: a row is a time, a tag and one value."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import islice

from cm_core.config.fleet import Fleet
from cm_core.config.sources import Source
from cm_core.config.tags import Tag, tag_pattern
from cm_core.config.text import listing, match_name, name_key
from cm_core.indicators import INDICATORS
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.headings import bare_key, split_heading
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
_ANY_VALUE = re.compile(r".*value.*|[vxy]?|num(ber|eric)?|data|measurement|amount")
_ROWS_SEARCHED = 100_000


@dataclass(frozen=True)
class TagMeaning:
    """What a tag measures, and its turbine and channel as written, where it has them."""

    quantity: str
    key: str
    """The entry under `tags` that fits it."""
    turbine: str | None
    channel: str | None
    unit: str | None


class Tags:
    """A tall table's two columns, and what each of its tags means."""

    def __init__(self, table: Table, source: Source, fleet: Fleet) -> None:
        self._source = source
        channels = {name for turbine in fleet.turbines for name in fleet.channels(turbine)}
        # A whole tag goes before a pattern, and the fleet's own names before any others.
        keys = sorted(source.tags, key=lambda key: not tag_pattern(key).is_one_file)
        self._patterns = [
            (key, *tag_pattern(key).compile(names))
            for names in ({"turbine": fleet.turbines, "channel": channels}, {})
            for key in keys
        ]
        self.meaning = cache(self._meaning)
        self.value_at = _column(table, source.value_column, "value_column", VALUE_HEADINGS)
        others = (at for at in range(len(table.headings)) if at != self.value_at)
        tagged = (at for at in others if any(map(self.meaning, tags_in(table, at, _ROWS_SEARCHED))))
        is_known = source.tag_column is not None or column_headed(table, TAG_HEADINGS) is not None
        given = source.tag_column if is_known else next(tagged, None)
        self.tag_at = _column(table, given, "tag_column", TAG_HEADINGS)

    def _meaning(self, tag: str) -> TagMeaning | None:
        """None for a tag that the source does not ask for."""
        if key := match_name(tag, self._source.tags):
            return _meant(key, self._source.tags[key], {})
        for key, pattern, groups in self._patterns:
            if found := pattern.fullmatch(tag) or pattern.fullmatch(split_heading(tag)[0]):
                written = dict(zip(groups, found.groups(), strict=True))
                return _meant(key, self._source.tags[key], written)
        # Trends go by their own names, and so does everything if the source lists no tags.
        own = {str(trend.column or name): name for name, trend in self._source.trends.items()}
        usual = ["rpm", "power", "power_kw", *INDICATORS][
            : 3 if self._source.kind == "scada" else None
        ]
        for key, name in (own | {x: x for x in usual if not self._source.tags}).items():
            if name_key(key) in (name_key(tag), bare_key(tag)):
                return _meant(key, Tag(quantity=name), {})
        return None


def _meant(key: str, tag: Tag, written: dict[str, str]) -> TagMeaning:
    quantity = "power_kw" if tag.quantity == "power" else tag.quantity
    turbine, channel = tag.turbine or written.get("turbine"), tag.channel or written.get("channel")
    return TagMeaning(quantity, key, turbine, channel, tag.unit)


def _column(table: Table, given: int | str | None, key: str, usual: tuple[str, ...]) -> int:
    at = column_headed(table, usual) if given is None else table.find(given, key)
    if at is None:
        raise Unsettled(f"no column is headed {usual[0]}", key)
    return at


def column_headed(table: Table, usual: tuple[str, ...]) -> int | None:
    keys = list(map(bare_key, table.heeded[: len(table.headings)]))
    return next((keys.index(key) for key in map(name_key, usual) if key in keys), None)


def is_value_column(table: Table, at: int) -> bool:
    """Whether its heading leaves open what it holds."""
    key = bare_key(table.names[at])
    return bool(_ANY_VALUE.fullmatch(key)) or key in map(name_key, VALUE_HEADINGS)


def tags_in(table: Table, at: int, rows: int = _ROWS_SEARCHED) -> list[str]:
    """The cells that differ among the first of a column."""
    return list(dict.fromkeys(filter(None, islice(table.column(at), rows))))


def needs_tags(table: Table, at: int, tags: list[str], source: Source) -> Unsettled:
    """Read as a wide table, it would give the values of all its tags as one quantity."""
    quantity, old = ("rpm", "rpm_column") if source.kind == "scada" else ("rms", "indicators")
    cause = f"it is a tall table, with several tags in its {table.label(at)} ({listing(tags, 4)})"
    return Unsettled(cause, "tags", f'in place of {old}, as in {{"{tags[0]}": {quantity}}}')
