"""Evidence from the same component in the other turbines of the type, at like conditions."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cm_core.dsp.filters import MAD_TO_SIGMA
from cm_core.health.arrays import Array, median_across
from cm_core.health.baseline.model import Baseline, ChannelBaseline
from cm_core.health.baseline.novelty import Comparison, Correlation
from cm_core.health.block import Block, Column, Mask, Places, groups
from cm_core.health.evidence import constants
from cm_core.health.evidence.levels import Evidence
from cm_core.health.evidence.stretch import Stretch
from cm_core.health.evidence.weighing import weigh


def gather(own: Stretch, sisters: Sequence[Stretch]) -> Evidence | None:
    if own.excuses.unlike_sisters or len(sisters) < constants.LEAST_SISTERS:
        return None
    rows, shape = own.rows, (min(len(sisters), constants.MOST_SISTERS), *own.comparison.logs.shape)
    expected, spreads = np.full(shape, np.nan), np.full(shape, np.nan)
    thresholds, versions = np.zeros(len(rows)), np.full(len(rows), "", object)
    counts, series = np.zeros(len(rows), int), groups(rows["series"])
    # Conditions that its own baseline does not know wait until it does.
    is_wanted = rows["has_values"] & ~own.snapshots["is_skipped"][rows["snapshot"]]
    for sister in sisters:
        if not (is_open := is_wanted & (counts < len(expected))).any():
            break
        is_open &= sister.is_in_service(rows["time"])
        for places, baseline, fit in _knowing(sister, rows, is_open, series):
            found = fit.expect(rows["rpm"][places], rows["power_kw"][places])
            expected[counts[places], places], spreads[counts[places], places] = found
            thresholds[places] = np.maximum(thresholds[places], fit.threshold)
            versions[places] += baseline.version
            counts[places] += 1
    evidence = weigh(
        "sisters", _against(own.comparison, expected, spreads, thresholds), own, sisters
    )
    return replace(evidence, model_versions=_named(versions, np.isnan(rows["novelty"])))


def _knowing(
    sister: Stretch, rows: Block, is_open: Mask, series: dict[str, Places]
) -> Iterator[tuple[Places, Baseline, ChannelBaseline]]:
    """Some rows at a time, with the sister's baseline of then, if that knows their conditions."""
    for every in series.values():
        for baseline, places in sister.baselines.split(rows["time"], every[is_open[every]]):
            if fit := baseline.channel_for(rows["setup"][places[0]]):
                is_known = fit.conditions.knows(rows["rpm"][places], rows["power_kw"][places])
                yield places[is_known], baseline, fit


def _against(own: Comparison, each: Array, spreads: Array, thresholds: Array) -> Comparison:
    """The rows against the median of what each sister's baseline expects at their conditions."""
    watched, expected = own.watched, median_across(each, constants.LEAST_SISTERS)
    least = watched.floors * constants.BETWEEN_FLOORS / (1 + watched.is_line)
    between = np.fmax(MAD_TO_SIGMA * median_across(np.abs(each - expected)), least)
    within = np.fmax(median_across(spreads), watched.floors)
    spread = np.sqrt(within**2 + between**2 + constants.GAIN_SCATTER**2 * watched.is_level)
    deviations = own.logs - expected
    thresholds = np.where(watched.can_show_damage(deviations), thresholds, np.nan)
    correlation = Correlation.expected(watched, len(spread), constants.GAIN_SCATTER)
    return Comparison.of(watched, own.logs, deviations, spread, correlation, thresholds)


def _named(versions: Column, is_needed: Mask) -> Column:
    """One id for the sisters' baselines, where they stand in for the component's own."""
    versions[is_needed] = [
        "sisters-" + hashlib.sha256(each.encode()).hexdigest()[:12] for each in versions[is_needed]
    ]
    return versions
