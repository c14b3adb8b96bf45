"""Where a fleet's data lies, and how to read it."""

import json
from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from cm_core.config.base import Settings
from cm_core.config.bearing import Fault
from cm_core.config.layout import LayoutKeys
from cm_core.config.patterns import PathPattern
from cm_core.config.remote import without_secrets
from cm_core.config.source_values import (
    AnyUnit,
    ColumnRef,
    Columns,
    SampleRate,
    SensitivityText,
    SignalUnit,
    Texts,
    as_list,
)
from cm_core.config.tags import Tag, tag_pattern
from cm_core.config.text import match_name, suggest

# A slower rate in a file is mostly a slip, such as kilohertz, so the user has to state it.
SLOWEST_RATE_HZ = 100.0


TrendRole = Literal["level", "impacts", Fault]
"""What a vendor's own column shows. The name of a part stands for that part's fault line."""

# The columns of `features` that are no indicators.
_ROW_COLUMNS = (
    *("turbine", "channel", "time", "rpm", "power", "power_kw", "speed_variation"),
    *(
        "sample_rate_hz",
        "samples",
        "source_file",
        "content",
        "null_reasons",
        "diagnoses",
        "methods",
    ),
)
_WAVEFORM_KEYS = {"sample_rate_hz", "samples", "sensitivity", "rpm_tolerance"}
_SNAPSHOT_KEYS = {"channel", "channel_column", "channel_names", "unit", "rpm"}
_ROW_KEYS = {"time_origin", "unit_column", "zone_column"}
_TALL_KEYS = {"tags", "tag_column", "value_column", "tag_window_s"}
_KEYS_OF_KIND = {
    "waveforms": {*_SNAPSHOT_KEYS, *_WAVEFORM_KEYS, "channels", "tachometer", "wrapped"},
    "rows": {
        *_SNAPSHOT_KEYS,
        *_WAVEFORM_KEYS,
        *_ROW_KEYS,
        "first_sample_column",
        "last_sample_column",
    },
    "indicators": {
        *_SNAPSHOT_KEYS,
        *_ROW_KEYS,
        *_TALL_KEYS,
        "indicators",
        "trends",
        "summarise_hours",
    },
    "scada": {*_ROW_KEYS, *_TALL_KEYS, "rpm_tolerance"},
}
# Stored digests rest on this order of the keys. Any others follow them.
_RELEASED_ORDER = (
    *("path", "kind", "turbine", "channel", "channels", "indicators", "trends", "complete"),
    *("sample_rate_hz", "samples", "unit", "unit_spellings", "sensitivity", "rpm", "tachometer"),
    *("time_column", "turbine_column", "channel_column", "rpm_column", "power_column"),
    *("first_sample_column", "quality_column", "good_quality", "tags", "tag_column"),
    *("value_column", "tag_window_s", "timezone", "date_order", "time_format", "time_unit"),
    *("time_origin", "decimal", "sheet"),
)


class Limits(Settings):
    """The most that one file may hold. Ten minutes of 8 channels at 25.6 kHz need half of it."""

    file_mb: PositiveFloat = 6000
    unpacked_mb: PositiveFloat = 6000
    packing_ratio: PositiveFloat = 100
    """Unpacked over packed size. Measurements shrink 2 to 20 times, and empty lines 1,000 times."""
    samples: PositiveInt = 280_000_000
    """Of one recording, over all its columns."""
    channels: PositiveInt = 256
    members: PositiveInt = 100_000
    """The files in a ZIP archive."""


class Channel(Settings):
    """Where a channel is in the file, with a unit or sensitivity that differs from the source's."""

    column: ColumnRef
    unit: SignalUnit | None = None
    sensitivity: SensitivityText | None = None


class IndicatorColumn(Settings):
    """Where an indicator is in the table, with a unit that differs from the source's."""

    column: ColumnRef
    unit: AnyUnit | None = None


def _or_bare(key: str) -> BeforeValidator:
    """Lets the value of one key stand for its whole section."""
    return BeforeValidator(
        lambda value: value if isinstance(value, dict | Settings) else {key: value}
    )


Scale = Annotated[PositiveFloat | str, Field(union_mode="left_to_right")]


class TrendColumn(Settings):
    """A vendor's own indicator. Its name is its column's heading, unless `column` is given."""

    role: TrendRole
    column: ColumnRef | None = None


class Tachometer(Settings):
    """Either a recorded pulse train (`column`) or a list of `pulse_times` in seconds."""

    column: ColumnRef | None = None
    pulse_times: ColumnRef | None = None
    pulses_per_revolution: PositiveFloat

    @model_validator(mode="after")
    def _has_one_input(self) -> Self:
        if (self.column is None) == (self.pulse_times is None):
            raise ValueError("give either column or pulse_times")
        return self


class Source(LayoutKeys):
    """One family of files. docs/source-keys.md explains each key."""

    path: str
    storage_options: Annotated[dict[str, Any], AfterValidator(without_secrets)] = Field({})
    kind: Literal["waveforms", "rows", "indicators", "scada"] = "waveforms"
    channel: str | None = None
    channels: dict[str, Annotated[Channel, _or_bare("column")]] = Field({})
    indicators: dict[str, Annotated[IndicatorColumn, _or_bare("column")]] = Field({})
    trends: dict[str, Annotated[TrendColumn, _or_bare("role")]] = Field({})
    summarise_hours: PositiveFloat | None = None
    """Rows are reduced to one snapshot for each period of this length."""
    complete: bool = False
    """Each file is the whole truth, so a row that leaves it leaves the tables."""

    sample_rate_hz: SampleRate | None = None
    samples: PositiveInt | Literal["varying"] | None = None
    unit: SignalUnit | None = None
    unit_spellings: dict[str, AnyUnit] = Field({})
    """What the files mean by a unit that windcm does not know."""
    sensitivity: SensitivityText | None = None
    rpm: NonNegativeFloat | None = None
    rpm_tolerance: float | None = Field(None, ge=0, le=0.3)
    """The share by which this source's speed may be off."""
    tachometer: Tachometer | None = None

    channel_column: ColumnRef | Columns | None = None
    rpm_column: ColumnRef | None = None
    power_column: ColumnRef | None = None
    first_sample_column: int | None = Field(None, ge=0)
    last_sample_column: int | None = Field(None, ge=0)
    quality_column: ColumnRef | None = None
    good_quality: Texts | None = None

    tags: dict[str, Annotated[Tag, _or_bare("quantity")]] = Field({})
    tag_column: ColumnRef | None = None
    value_column: ColumnRef | None = None
    tag_window_s: PositiveFloat | None = None

    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "days", "years"] | None = None
    time_origin: datetime | None = None

    channel_names: dict[str, str | None] = Field({})
    unit_column: ColumnRef | None = None
    units: dict[str, AnyUnit] = Field({})
    """The unit of `rpm`, of `power`, of an indicator or of a header's `sample_rate`."""
    scale: Scale | dict[str, Scale] | None = None
    """What the numbers are to be multiplied by, or the column or entry that says so."""
    no_value: Texts = ()
    """The files' own marks for a value that is missing."""
    wrapped: bool | None = None
    """Whether one series of samples runs on from line to line."""
    layout: Literal["varying"] | None = None

    @property
    def pattern(self) -> PathPattern:
        return PathPattern.parse(self.path)

    @property
    def is_tall(self) -> bool:
        """Whether each row of its tables has one value, and a tag that says what that is."""
        return bool(self.tags) or self.tag_column is not None

    def reading_keys(self) -> str:
        """The keys that decide what is read from a file. If they change, it is read again.

        Defaults are left out, so that a release with a new key does not read everything anew.
        """
        later: dict[str, Any] = {"summarise_hours": True, "rpm_tolerance": True}
        later |= {"storage_options": True, "trends": {"__all__": {"role"}}}
        keys = self.model_dump(mode="json", exclude_defaults=True, exclude=later)
        ordered = {key: keys[key] for key in (*_RELEASED_ORDER, *keys) if key in keys}
        return json.dumps(ordered, separators=(",", ":"), ensure_ascii=False)

    def scale_of(self, quantity: str) -> float | str:
        """A factor, or where the files have it."""
        return (self.scale.get(quantity) if isinstance(self.scale, dict) else self.scale) or 1.0

    @field_validator("units", "scale")
    @classmethod
    def _power_has_one_name(cls, values: object) -> object:
        if not isinstance(values, dict):
            return values
        return {"power_kw" if name == "power" else name: x for name, x in values.items()}

    def column_of(self, what: str) -> tuple[int | str, ...]:
        """The columns or entries that the keys give for the `turbine` or the `channel`."""
        given = getattr(self, f"{what}_column")
        return tuple(as_list(what if given is None and what in self.header else given))

    @field_validator("trends")
    @classmethod
    def _have_names_of_their_own(cls, trends: dict[str, TrendColumn]) -> dict[str, TrendColumn]:
        from cm_core.indicators.registry import INDICATORS

        for name in trends:
            if taken := match_name(name, [*INDICATORS, *_ROW_COLUMNS]):
                raise ValueError(
                    f"windcm has a column {taken!r} of its own; if this is another figure, "
                    f"give it another name, as in their_{taken}: {{column: {name}, role: level}}"
                )
        return dict(sorted(trends.items()))

    @field_validator("path")
    @classmethod
    def _is_a_pattern(cls, path: str) -> str:
        PathPattern.parse(path)
        return path

    @field_validator("channels", mode="before")
    @classmethod
    def _list_names_columns(cls, channels: object) -> object:
        if isinstance(channels, list) and all(isinstance(name, str) for name in channels):
            return {name: name for name in channels}
        return channels

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        foreign = set().union(*_KEYS_OF_KIND.values()) - _KEYS_OF_KIND[self.kind]
        for key in sorted(foreign):
            if getattr(self, key) not in (None, {}):
                kinds = " or ".join(kind for kind, keys in _KEYS_OF_KIND.items() if key in keys)
                raise ValueError(f"{key} belongs to kind: {kinds}, but this is kind: {self.kind}")
        if self.kind in ("waveforms", "rows") and isinstance(self.scale, dict):
            raise ValueError("scale is that of the samples here; give one number, or its name")
        if self.kind == "rows" and self.first_sample_column is None:
            raise ValueError(
                "add first_sample_column, the number of the column where samples start"
            )
        if self.kind != "waveforms" and (self.time_origin is None) != (self.time_unit is None):
            raise ValueError("time_origin and time_unit go together; give both")
        return self

    @model_validator(mode="after")
    def _tags_have_a_meaning(self) -> Self:
        from cm_core.indicators.registry import INDICATORS

        others = [*self.trends, *INDICATORS] if self.kind == "indicators" else []
        quantities = ["rpm", "power", "power_kw", *others]
        for written, tag in self.tags.items():
            tag_pattern(written)
            if tag.quantity not in quantities:
                hint = suggest(tag.quantity, quantities)
                raise ValueError(f"tags: {tag.quantity!r} is no quantity of this source; {hint}")
        scaled = self.scale if isinstance(self.scale, dict) else {}
        quantities += ["sample_rate"] if self.kind in ("waveforms", "rows") else []
        for key, name in (*(("units", x) for x in self.units), *(("scale", x) for x in scaled)):
            if name not in quantities:
                hint = suggest(name, quantities)
                raise ValueError(f"{key}: {name!r} is no quantity of this source; {hint}")
        for key in ("rpm_column", "power_column", "indicators") if self.is_tall else ():
            if getattr(self, key) not in (None, {}):
                raise ValueError(f"remove {key}: in a tall table, tags says what each value is")
        if self.storage_options and not self.pattern.server:
            raise ValueError("storage_options are for a path on a server, as in sftp://host/*.csv")
        return self

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        fields = self.pattern.fields
        for field in ("turbine", "channel", "rpm"):
            given = [key for key in (field, f"{field}_column") if getattr(self, key) is not None]
            given += [f"{{{field}}} in the path"] * (field in fields)
            if len(given) > 1:
                raise ValueError(f"give either {given[0]} or {given[1]}, not both")
        if self.channel is not None and self.channels:
            raise ValueError("give either channel or channels, not both")
        columns = [channel.column for channel in self.channels.values()]
        twice = [column for column in columns if columns.count(column) > 1]
        if twice and "channel" not in fields and self.channel_column is None:
            raise ValueError(f"channels: column {twice[0]!r} is given to two channels")
        return self


def declared_trends(sources: Iterable[Source]) -> dict[str, TrendRole]:
    """The role of each vendor's indicator, by the name that it is stored under."""
    return {name: trend.role for source in sources for name, trend in source.trends.items()}
