"""Where a fleet's data lies, and how to read it."""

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
from cm_core.config.patterns import PathPattern
from cm_core.config.remote import without_secrets
from cm_core.config.source_values import (
    AnyUnit,
    ColumnRef,
    DateOrder,
    SampleRate,
    SensitivityText,
    SignalUnit,
    TimeFormat,
    ZoneName,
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
_SNAPSHOT_KEYS = {"channel", "channel_column", "unit", "rpm"}
_ROW_KEYS = {"time_origin", "quality_column", "good_quality"}
_TALL_KEYS = {"tags", "tag_column", "value_column", "tag_window_s"}
_KEYS_OF_KIND = {
    "waveforms": {*_SNAPSHOT_KEYS, *_WAVEFORM_KEYS, "channels", "tachometer"},
    "rows": {*_SNAPSHOT_KEYS, *_WAVEFORM_KEYS, *_ROW_KEYS, "first_sample_column"},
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


class Source(Settings):
    """One family of files. docs/sources.md and docs/trends.md explain each key."""

    path: str
    storage_options: Annotated[dict[str, Any], AfterValidator(without_secrets)] = Field({})
    kind: Literal["waveforms", "rows", "indicators", "scada"] = "waveforms"
    turbine: str | None = None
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

    time_column: ColumnRef | None = None
    turbine_column: ColumnRef | None = None
    channel_column: ColumnRef | None = None
    rpm_column: ColumnRef | None = None
    power_column: ColumnRef | None = None
    first_sample_column: int | None = Field(None, ge=0)
    quality_column: ColumnRef | None = None
    good_quality: tuple[str, ...] | None = None

    tags: dict[str, Annotated[Tag, _or_bare("quantity")]] = Field({})
    tag_column: ColumnRef | None = None
    value_column: ColumnRef | None = None
    tag_window_s: PositiveFloat | None = None

    timezone: ZoneName | None = None
    date_order: DateOrder | None = None
    time_format: TimeFormat | None = None
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "days", "years"] | None = None
    time_origin: datetime | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None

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
        return self.model_dump_json(exclude_defaults=True, exclude=later)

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

    @field_validator("good_quality", mode="before")
    @classmethod
    def _flags_as_text(cls, flags: object) -> object:
        return (
            flags
            if flags is None
            else list(map(str, flags if isinstance(flags, list) else [flags]))
        )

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
