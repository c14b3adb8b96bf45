"""A campaign's answer for each target in plain words, and the reasons to doubt it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from cm_core.config.text import listing
from cm_core.health.quality.constants import SILENT_SHARE
from cm_core.studies.chunks import FEATURES, column_name
from cm_core.studies.forest import LIKE_SPEED, speed_name
from cm_core.studies.recordings import SILENT_CAUSE

Outcome = Literal["differs", "unclear", "alike", "not measured"]

# In Castellani et al. 2020, healthy turbines had 7.8 % of their chunks flagged, a repaired one
# 28.5 % and the damaged one 99.9 %. These two limits put each in a class of its own.
ALIKE_SHARE, DIFFERS_SHARE = 0.1, 0.5
# A target must also stand clear of this much of what healthy validation recordings did.
VALIDATION_QUANTILE = 0.95
# That campaign took three hours, so that all its turbines stood in much the same wind.
LIKE_TIME = pd.Timedelta(hours=3)
# A calibration recording this far from the others in RMS stretches the reference over damage.
LIKE_LEVEL = 2.0


@dataclass(frozen=True)
class TargetVerdict:
    turbine: str
    outcome: Outcome
    flagged_share: float | None
    """Of the chunks that the verdict rests on."""
    reason: str


def judge(
    turbine: str, recordings: pd.DataFrame, kept: pd.DataFrame, channels: Sequence[str]
) -> TargetVerdict:
    """The verdict rests on the recordings at like speeds, if the turbine has any."""
    own = recordings[(recordings["use"] == "target") & (recordings["turbine"] == turbine)]
    if own.empty:
        return TargetVerdict(turbine, "not measured", None, "None of its recordings could be used.")
    unlike = _unlike_speed(recordings)[own.index]
    basis = own if unlike.all() else own[~unlike]
    chunks = kept[kept["recording"].isin(basis["recording"])]
    share = float(chunks["flagged"].mean())
    scope = (
        "" if len(basis) == len(own) else f" at like speeds ({len(basis)} of {len(own)} recordings)"
    )
    finding = f"{100 * share:.1f} % of its chunks{scope} are over the threshold"
    if share <= ALIKE_SHARE:
        if doubt := _doubt_of_likeness(basis, _odd_calibration(kept, channels)):
            return TargetVerdict(turbine, "unclear", share, f"{finding}, {doubt}")
        return TargetVerdict(turbine, "alike", share, f"{finding}, as on a healthy turbine.")
    if doubt := _doubt(chunks, kept, recordings, own[unlike] if unlike.all() else None):
        return TargetVerdict(turbine, "unclear", share, f"{finding}, {doubt}")
    evidence = _evidence(chunks, kept[kept["use"] == "calibration"], channels)
    return TargetVerdict(turbine, "differs", share, f"{finding}. {evidence}")


def cautions(
    recordings: pd.DataFrame, kept: pd.DataFrame, channels: Sequence[str]
) -> Iterator[str]:
    """What, other than damage, may set these recordings apart."""
    for number, factor in _odd_calibration(kept, channels).items():
        yield (
            f"Calibration recording {number} has {factor:.2g} times the RMS of a typical one. "
            "Check its unit, its sensor and its turbine's health, or leave it out."
        )
    calibration = recordings[recordings["use"] == "calibration"]
    for turbine, fast in recordings[_unlike_speed(recordings)].groupby("turbine", sort=False):
        yield (
            f"{turbine}, {_numbers(fast)}: {_speeds(fast)} is too far from the calibration's "
            f"{_speeds(calibration)} to compare. Speed alone changes the vibration."
        )
    times = calibration["time"].dropna()
    gaps = pd.to_timedelta([(times - time).abs().min() for time in recordings["time"]])
    far = recordings.assign(hours=gaps / pd.Timedelta(hours=1))[gaps > LIKE_TIME]
    for turbine, late in far.groupby("turbine", sort=False):
        hours = late["hours"].max()
        span = f"{hours:.1f} hours" if hours < 48 else f"{hours / 24:.0f} days"
        yield (
            f"{turbine}, {_numbers(late)}: taken up to {span} from the nearest calibration "
            "recording. Wind and temperature may have changed."
        )
    for key, what in (("rpm", "speeds"), ("time", "times")):
        if len(unknown := recordings[recordings[key].isna()]):
            which = "any recording" if len(unknown) == len(recordings) else _numbers(unknown)
            yield f"No {key} is given for {which}, so {what} were not fully checked."
    if recordings["seconds"].max() > 2 * recordings["seconds"].min():
        yield (
            f"Recordings last from {recordings['seconds'].min():.3g} to "
            f"{recordings['seconds'].max():.3g} s. Longer chunks have higher peaks."
        )
    if len(quiet := recordings[recordings["rms"] < SILENT_SHARE * calibration["rms"].median()]):
        yield f"Almost silent: {_numbers(quiet)}. {SILENT_CAUSE}"
    yield from _validation_cautions(recordings[recordings["use"] == "validation"])


def _validation_cautions(validation: pd.DataFrame) -> Iterator[str]:
    if validation.empty:
        yield "There is no validation recording to show that a healthy turbine would pass."
        return
    share = (validation["flagged_share"] * validation["chunks"]).sum() / validation["chunks"].sum()
    if share > ALIKE_SHARE:
        yield (
            f"{100 * share:.0f} % of the validation chunks are over the threshold. The calibration "
            "does not cover what healthy turbines do; add recordings to it."
        )


def _odd_calibration(kept: pd.DataFrame, channels: Sequence[str]) -> pd.Series:
    """By recording, its RMS over the typical one, on the channel where they differ most."""
    columns = [column_name(channel, "rms") for channel in channels]
    levels = kept[kept["use"] == "calibration"].groupby("recording")[columns].median()
    factors = levels / levels.quantile(0.5, interpolation="lower")
    high, low = factors.max(axis="columns"), factors.min(axis="columns")
    furthest = high.where(high * low >= 1, low)
    return furthest[~furthest.between(1 / LIKE_LEVEL, LIKE_LEVEL)]


def _doubt_of_likeness(basis: pd.DataFrame, odd: pd.Series) -> str | None:
    if len(odd):
        return "but the calibration recordings differ so much in level that damage could pass too."
    if len(apart := basis[basis["flagged_share"] >= DIFFERS_SHARE]):
        return f"but most of those of {_numbers(apart)} are. Measure again."
    return None


def _doubt(
    chunks: pd.DataFrame, kept: pd.DataFrame, recordings: pd.DataFrame, unlike: pd.DataFrame | None
) -> str | None:
    if unlike is not None:
        calibration = recordings[recordings["use"] == "calibration"]
        return (
            f"but it ran at {_speeds(unlike)} and the calibration at {_speeds(calibration)}. "
            "Measure again at like speeds."
        )
    if chunks["flagged"].mean() < DIFFERS_SHARE:
        return "too many to pass and too few to be sure. Measure again."
    healthy = kept.loc[kept["use"] == "validation", "novelty"]
    if chunks["novelty"].median() <= healthy.quantile(VALIDATION_QUANTILE):
        return "but healthy validation recordings lie as far out. Widen the calibration."
    return None


def _evidence(chunks: pd.DataFrame, calibration: pd.DataFrame, channels: Sequence[str]) -> str:
    """The feature that moved most, and whether the change looks like damage."""

    def shift(channel: str, name: str) -> float:
        column = column_name(channel, name)
        moved = chunks[column].median() - calibration[column].median()
        return moved / (calibration[column].std() or float("inf"))

    shifts = {(channel, name): shift(channel, name) for channel in channels for name in FEATURES}
    channel, name = max(shifts, key=lambda key: abs(shifts[key]))
    now, usual = (side[column_name(channel, name)].median() for side in (chunks, calibration))
    title, unit = FEATURES[name].title, FEATURES[name].unit
    text = (
        f"The largest change is in {title} on channel {channel}: "
        f"{now:.3g} against {f'{usual:.3g} {unit}'.strip()}."
    )
    if max(size for (_, name), size in shifts.items() if name != "skewness") < 1:
        text += " It is neither louder nor more impulsive, so check the sensor and its mounting."
    return text


def _unlike_speed(recordings: pd.DataFrame) -> pd.Series:
    """False where the speed is unknown, which gets a caution of its own."""
    known = recordings.loc[recordings["use"] == "calibration", "rpm"]
    rpm = recordings["rpm"]
    return (rpm < known.min() / LIKE_SPEED) | (rpm > known.max() * LIKE_SPEED)


def _speeds(recordings: pd.DataFrame) -> str:
    return speed_name((recordings["rpm"].min(), recordings["rpm"].max()))


def _numbers(recordings: pd.DataFrame) -> str:
    return f"recording{'s' * (len(recordings) > 1)} {listing(map(str, recordings['recording']), 6)}"
