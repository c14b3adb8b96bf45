"""Remaining life as columns of `scores`. The turbines of a type learn from each other."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np

from cm_core.config.resolved import ComponentSettings
from cm_core.health.baseline.model import Baseline
from cm_core.health.block import Block, Column, as_datetime, microseconds, objects
from cm_core.health.evidence.stretch import Stretch
from cm_core.health.life import Estimate, LifeModel, Observation, Prognosis
from cm_core.health.life.urgency import undated_urgency
from cm_core.health.watchlist import Matrix
from cm_core.records import Event, Row

TIME_COLUMNS = ("act_by", "act_by_given", "stable_since")
_FAILED = Estimate(None, None, None, "none: it has failed, and no replacement is recorded")
_GEAR = "none: remaining life is estimated for bearings only"
_SKIPPED = Estimate(None, None, None, "none: the snapshot was skipped")


@dataclass(frozen=True)
class Scored:
    """One turbine's component, once its states are known."""

    stretch: Stretch
    scores: Block
    deviations: Matrix
    """For each row of the stretch, from its own baseline, or else from its sisters'."""
    has_failed: bool


@dataclass
class Outlook:
    """One component of a turbine type."""

    prognosis: Prognosis

    def __post_init__(self) -> None:
        self.fitted: list[LifeModel] = []
        """The models that were fitted since this was made or restored."""

    def enrol(self, turbine: str, settings: ComponentSettings) -> None:
        """A turbine counts towards the law of age before its first snapshot."""
        self.prognosis.ages.enrol(turbine, settings.commissioned, settings.life.log_since)

    def columns(self, turbines: Mapping[str, Scored]) -> dict[str, dict[str, Column]]:
        """For each turbine, the columns of its snapshots. They are taken in order of time."""
        rows: dict[str, list[Row]] = {turbine: [] for turbine in turbines}
        steps = [
            (time, rank, turbine, step)
            for turbine, own in turbines.items()
            for time, rank, step in _steps(own)
        ]
        for _, _, turbine, step in sorted(steps, key=lambda each: each[:2]):
            if isinstance(step, Baseline):
                self.prognosis.adopt(step)
                continue
            if isinstance(step, Observation):
                step = self.prognosis.observe(
                    turbine, step, turbines[turbine].stretch.settings.life
                )
            rows[turbine].append(life_columns(step))
        return {
            turbine: dict(
                zip(own[0], map(objects, zip(*map(dict.values, own), strict=True)), strict=True)
            )
            for turbine, own in rows.items()
        }

    def end_life(self, event: Event, failed: bool) -> None:
        self.prognosis.end_life(event.turbine, event.time, failed)
        self.fitted += filter(None, [self.prognosis.model()])

    def forget_onset(self, event: Event) -> None:
        self.prognosis.forget_onset(event.turbine)


def life_columns(estimate: Estimate) -> Row:
    chances = ", ".join(f'"{days:g}": {chance}' for days, chance in estimate.chances.items())
    limit_days = estimate.limit_days or (None, None, None)
    return {
        "rul_days_p10": estimate.p10,
        "rul_days_p50": estimate.p50,
        "rul_days_p90": estimate.p90,
        "rul_basis": estimate.basis,
        "failure_chances": f"{{{chances}}}" if chances else None,
        "health_indicator": estimate.health_indicator,
        "rul_model_version": estimate.model_version,
        "urgency": estimate.urgency,
        "limit_days_p10": limit_days[0],
        "limit_days_p50": limit_days[1],
        "limit_days_p90": limit_days[2],
        "limit_basis": estimate.limit_basis,
        "act_by": estimate.act_by and microseconds(estimate.act_by),
        "act_by_given": estimate.act_by_given and microseconds(estimate.act_by_given),
        "stable_since": estimate.stable_since and microseconds(estimate.stable_since),
    }


def after_failure(score: Row) -> Row:
    """The columns that a component's status gets when its failure is recorded."""
    kept = {name: score.get(name) for name in ("health_indicator", "rul_model_version")}
    return life_columns(Estimate(None, None, None, "none: it has failed")) | kept


def _steps(own: Scored) -> Iterator[tuple[int, int, Baseline | Observation | Estimate]]:
    """Each new baseline, and each snapshot or why it has no estimate, with a time and a rank."""
    stretch = own.stretch
    for time, baseline in zip(
        stretch.baselines.times[1:], stretch.baselines.values[1:], strict=True
    ):
        if baseline:
            yield time, 0, baseline
    if own.has_failed or stretch.settings.component.gear:
        for time, state in own.scores.each("time", "state"):
            of_gear = Estimate(None, None, None, _GEAR, urgency=undated_urgency(state))
            yield time, 1, _FAILED if own.has_failed else of_gear
        return
    shares = np.fmax.reduceat(stretch.rows["zone_share"], stretch.snapshots["first_row"])
    columns = own.scores | {"zone_share": shares, "is_learning": stretch.snapshots["is_learning"]}
    snapshots = columns.each("time", "state", "is_learning", "novelty", "threshold", "zone_share")
    numbers = _by_channel(stretch, own.deviations), _by_channel(stretch, stretch.rows["values"])
    for (time, state, is_learning, *figures), deviations, values in zip(
        snapshots, *numbers, strict=True
    ):
        novelty, threshold, share = [None if math.isnan(x) else x for x in figures]
        seen = Observation(
            as_datetime(time), state, deviations, novelty, threshold, values, share, is_learning
        )
        yield time, 1, _SKIPPED if state == "skipped" else seen


def _by_channel(stretch: Stretch, numbers: Matrix) -> list[dict[str, dict[str, float]]]:
    """For each snapshot, the numbers that it has."""
    is_given = np.isfinite(numbers)
    used = np.any(is_given, axis=0).tolist()
    names = list(compress(stretch.comparison.watched.names, used))
    rows = stretch.rows | {"numbers": numbers[:, used], "is_given": is_given[:, used]}
    found: list[dict[str, dict[str, float]]] = [{} for _ in range(len(stretch.snapshots))]
    for snapshot, channel, row, given in rows.each("snapshot", "channel", "numbers", "is_given"):
        if any(given):
            found[snapshot][channel] = dict(compress(zip(names, row, strict=True), given))
    return found
