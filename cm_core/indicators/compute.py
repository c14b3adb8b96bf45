"""All chosen indicators of one waveform."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from cm_core.config.indicators import GROUPS, Group, IndicatorSettings
from cm_core.dsp.signals import SignalError, require_positive
from cm_core.indicators.groups import Acceleration, Outcomes, compute_group
from cm_core.indicators.registry import known_speed, names_in, windows_per_rotation
from cm_core.records import Waveform

_DEFAULTS = IndicatorSettings()


@dataclass(frozen=True)
class IndicatorValues:
    values: dict[str, float | None]
    """Every indicator of the computed groups, in the registry's order and units."""
    reasons: dict[str, str]
    """Why, for each value that is None."""


def compute_indicators(
    waveform: Waveform,
    settings: IndicatorSettings = _DEFAULTS,
    *,
    shaft_rpm: float | None = None,
    groups: Iterable[Group] | None = None,
) -> IndicatorValues:
    """The indicators of `groups`, or of the settings' groups. A bad signal gives reasons."""
    chosen = set(settings.groups if groups is None else groups)
    if unknown := chosen.difference(GROUPS):
        raise ValueError(f"{min(unknown)!r} is no indicator group; choose from {', '.join(GROUPS)}")
    with np.errstate(over="ignore", invalid="ignore"):
        acceleration = np.asarray(waveform.acceleration, dtype=np.float64)
    recording = Acceleration(acceleration, waveform.sample_rate_hz, known_speed(shaft_rpm))
    result = IndicatorValues({}, {})
    for group in sorted(chosen, key=GROUPS.index):
        outcomes = _outcomes(group, recording, settings)
        for name in names_in(group):
            outcome = outcomes[name]
            if isinstance(outcome, SignalError):
                result.values[name], result.reasons[name] = None, str(outcome)
            elif not math.isfinite(outcome):
                result.values[name], result.reasons[name] = None, "it is undefined for this signal"
            else:
                result.values[name] = float(outcome)
    return result


def indicators_by_rotation(
    waveform: Waveform,
    settings: IndicatorSettings = _DEFAULTS,
    *,
    shaft_rpm: float | None = None,
) -> list[IndicatorValues]:
    """The classic and entropy indicators of each whole rotation, as in Sandoval et al.

    Each is the mean over the rotation's windows of `settings.entropy.window_s`. A fast shaft, or
    one of unknown speed, gives a row a window; a recording shorter than a rotation gives one row.
    """
    require_positive(sample_rate_hz=waveform.sample_rate_hz)
    window_s = settings.entropy.window_s
    windowed = settings.model_copy(
        update={"classic": settings.classic.model_copy(update={"window_s": window_s})}
    )
    window = max(1, round(window_s * waveform.sample_rate_hz))
    length = window * windows_per_rotation(window_s, shaft_rpm)
    lead = round(settings.rotation_entropy.window_s * waveform.sample_rate_hz) - 1
    size = waveform.samples.size

    def part(start: int, stop: int, *groups: Group) -> IndicatorValues:
        piece = replace(waveform, samples=waveform.samples[start:stop])
        return compute_indicators(piece, windowed, shaft_rpm=shaft_rpm, groups=groups)

    rpm = known_speed(shaft_rpm)
    # The sliding entropy needs a window on top of its rotation, borrowed from the neighbours.
    span = lead + max(length, round(60 / rpm * waveform.sample_rate_hz) if rpm else 0)
    rows = []
    for start in range(0, max(size - length, 0) + 1, length):
        own = part(start, start + length, "classic", "entropy")
        first = max(0, min(start, size - span))
        sliding = part(first, first + span, "rotation_entropy")
        rows.append(IndicatorValues(own.values | sliding.values, own.reasons | sliding.reasons))
    return rows


def _outcomes(group: Group, recording: Acceleration, settings: IndicatorSettings) -> Outcomes:
    try:
        if not 0 < recording.sample_rate_hz < math.inf:
            raise SignalError(f"the sample rate is {recording.sample_rate_hz} Hz")
        return compute_group(group, recording, settings)
    except SignalError as error:
        return dict.fromkeys(names_in(group), SignalError(str(error)))
