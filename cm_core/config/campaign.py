"""The campaign file of `windcm compare`: which recordings, and what each is for."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from cm_core.config.base import Settings
from cm_core.config.source_values import ZoneName
from cm_core.config.sources import ColumnRef, SensitivityText, SignalUnit

Use = Literal["calibration", "validation", "target"]
State = Literal["healthy", "repaired", "damaged"]

# Four for each feature. With fewer, a robust fit calls ordinary chunks outliers.
CHUNKS_PER_CHANNEL = 20


def _named(channels: object) -> object:
    """Columns that are only listed give their names to the channels."""
    if isinstance(channels, str | int):
        channels = [channels]
    return {str(column): column for column in channels} if isinstance(channels, list) else channels


def _word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


class ReadingKeys(Settings):
    """What a file may leave unsaid about its samples."""

    channels: Annotated[dict[str, ColumnRef], BeforeValidator(_named)] = Field({})
    """Each channel's column. Without any, the file must hold only one signal."""
    sample_rate_hz: PositiveFloat | None = None
    unit: SignalUnit | None = None
    sensitivity: SensitivityText | None = None

    def over(self, usual: "ReadingKeys") -> "ReadingKeys":
        """These keys, and those of `usual` where these say nothing."""
        keys = ReadingKeys.model_fields
        return ReadingKeys(**{key: getattr(self, key) or getattr(usual, key) for key in keys})


class CampaignEntry(ReadingKeys):
    """One recording, or with a wildcard several. Its reading keys override the campaign's."""

    file: str = Field(min_length=1)
    turbine: str = Field(min_length=1)
    use: Annotated[Use, BeforeValidator(_word)]
    state: Annotated[State | None, BeforeValidator(_word)] = None
    """What is known from other evidence. It is scored against, and never sways a verdict."""
    time: str | None = None
    rpm: PositiveFloat | None = None

    @property
    def known_state(self) -> State | None:
        return self.state or (None if self.use == "target" else "healthy")

    @field_validator("time", mode="before")
    @classmethod
    def _time_as_written(cls, time: object) -> object:
        if isinstance(time, int) and time < 86_400:  # YAML reads 14:15 as a number in base 60.
            raise ValueError("give the date too, as in 2026-01-31 14:15")
        return time if time is None else str(time)

    @model_validator(mode="after")
    def _a_reference_is_not_damaged(self) -> Self:
        if self.use != "target" and self.state == "damaged":
            raise ValueError(f"{self.use} recordings are the healthy reference; write use: target")
        return self


class Method(Settings):
    """The steps of Castellani et al. 2020. The defaults are the paper's, but for `threshold`."""

    detrend: bool = True
    hampel: bool = True
    drop_outliers: bool = True
    chunks: int = Field(100, ge=20)
    threshold: Literal["fresh", "fitted"] = "fresh"
    """Whether the Monte Carlo trials score new draws or, as in the paper, the fitted ones."""


class Campaign(ReadingKeys):
    """A whole campaign file. Paths in it are relative to it."""

    name: str = Field(min_length=1)
    timezone: ZoneName | None = None
    method: Method = Method()
    recordings: tuple[CampaignEntry, ...] = Field(min_length=1)

    @property
    def targets(self) -> list[str]:
        return list(dict.fromkeys(e.turbine for e in self.recordings if e.use == "target"))

    @property
    def channel_names(self) -> list[str]:
        return list(self.channels or self.recordings[0].channels) or ["signal"]

    @model_validator(mode="after")
    def _channels_agree(self) -> Self:
        names = self.channel_names
        for index, entry in enumerate(self.recordings):
            own = set(entry.over(self).channels)
            if own != set(names) and max(len(own), len(names)) > 1:
                raise ValueError(
                    f"recordings[{index}].channels: every recording needs the same channels; "
                    f"give a column to each of {', '.join(names)}"
                )
        least = CHUNKS_PER_CHANNEL * len(names)
        if self.method.drop_outliers and self.method.chunks < least:
            raise ValueError(
                f"method.chunks: outliers in {len(names)} channels take {least} chunks to find; "
                "raise it, or set drop_outliers: false"
            )
        return self

    @model_validator(mode="after")
    def _has_two_sides(self) -> Self:
        uses = {entry.use for entry in self.recordings}
        for use, role in (("calibration", "of a healthy turbine"), ("target", "to judge")):
            if use not in uses:
                raise ValueError(f"recordings: add one {role}, with use: {use}")
        return self
