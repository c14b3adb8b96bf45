"""Assessed rows through `evidence`, `state` and `life`, for all the turbines of one type."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cm_core.config.resolved import ComponentSettings, TurbineSettings
from cm_core.health.baseline.constants import ISE_BAND_SIGMAS
from cm_core.health.baseline.model import Baseline
from cm_core.health.block import Block, Column, objects
from cm_core.health.evidence import zones
from cm_core.health.evidence.levels import Evidence
from cm_core.health.evidence.sources import SOURCES
from cm_core.health.evidence.stretch import Stretch
from cm_core.health.life import Prognosis
from cm_core.health.life.outlook import Outlook, Scored
from cm_core.health.reasons import why_unscored
from cm_core.health.state.effects import apply_to_states
from cm_core.health.state.scan import scan
from cm_core.health.state.standing import Standing
from cm_core.health.watchlist import watch_list, watched_names
from cm_core.health.wording import sensor_fault_in_words
from cm_core.records import Event

CLASS_COLUMNS = ("damage_class", "damage_class_probability", "damage_class_reason")
Stretches = Mapping[str, Mapping[str, Stretch]]


@dataclass(frozen=True)
class Assessed:
    """What the assessor made of one component."""

    rows: Block
    baselines: Sequence[tuple[int, Baseline | None]]
    """Each new one, with the time from which it holds. None follows a pin without a successor."""

    def between(self, start: float, end: float) -> "Assessed":
        baselines = [each for each in self.baselines if start <= each[0] < end]
        return Assessed(self.rows.between(start, end), baselines)


@dataclass
class Scorer:
    """Call `score` up to the next event, and then `apply`. Mappings go by turbine and component."""

    standings: dict[str, dict[str, Standing]] = field(default_factory=dict)
    outlooks: dict[str, Outlook] = field(default_factory=dict)
    """By component."""

    def score(
        self,
        assessed: Mapping[str, Mapping[str, Assessed]],
        settings: Mapping[str, TurbineSettings],
        start: float,
        end: float,
    ) -> dict[str, dict[str, Block]]:
        """The scores from `start` up to `end`. Each row sees its sisters as of its own time."""
        stretches: dict[str, dict[str, Stretch]] = {turbine: {} for turbine in assessed}
        for turbine, own in stretches.items():
            for name, whole in assessed[turbine].items():
                rows = whole.between(start, end)
                own[name] = self._stretch(turbine, name, rows, settings[turbine][name])
        judged = {turbine: self._judge(turbine, stretches) for turbine in stretches}
        scores: dict[str, dict[str, Block]] = {turbine: {} for turbine in assessed}
        for name, outlook in self.outlooks.items():
            turbines = {turbine: own[name] for turbine, own in judged.items() if name in own}
            for turbine, life in outlook.columns(turbines).items():
                scores[turbine][name] = found = turbines[turbine].scores | life
                self.standings[turbine][name].status.see(found, stretches[turbine][name])
        return scores

    def apply(self, event: Event, turbine: TurbineSettings) -> None:
        apply_to_states(
            event, self.standings[event.turbine], self.outlooks[event.component], turbine
        )

    def _judge(self, turbine: str, stretches: Stretches) -> dict[str, Scored]:
        """A column of levels from each source of evidence, and one scan for the states."""
        own, standings, evidence = stretches[turbine], self.standings[turbine], {}
        for name in (name for name in own if own[name].rows):
            sisters = self._sisters(stretches, turbine, name)
            levels = (gather(own[name], sisters) for gather in SOURCES.values())
            evidence[name] = list(filter(None, levels))
        return {
            name: _scored(own[name], evidence[name], verdicts, standings[name].failed is not None)
            for name, verdicts in scan(standings, own, evidence).items()
        }

    def _stretch(
        self, turbine: str, name: str, assessed: Assessed, settings: ComponentSettings
    ) -> Stretch:
        own = self.standings.setdefault(turbine, {}).setdefault(name, Standing())
        if name not in self.outlooks:
            self.outlooks[name] = Outlook(Prognosis(settings.life))
        self.outlooks[name].enrol(turbine, settings)
        rows = assessed.rows | own.arrivals.see(assessed.rows, own.episodes, settings.alarms)
        return own.past.stretch(
            rows, assessed.baselines, watch_list(watched_names(settings)), settings
        )

    def _sisters(self, stretches: Stretches, turbine: str, name: str) -> list[Stretch]:
        """Those with like hardware that have not failed, starting with the next by name."""
        others = sorted(stretches.keys() - {turbine}, key=lambda other: (other < turbine, other))
        sound = (stretches[o][name] for o in others if self.standings[o][name].failed is None)
        return [each for each in sound if each.kind == stretches[turbine][name].kind]


def _scored(
    own: Stretch, evidence: Sequence[Evidence], verdicts: Block, has_failed: bool
) -> Scored:
    """The verdicts with the figures behind them. The most novel channel speaks for a snapshot."""
    rows, deviations, worst = own.rows, own.comparison.deviations, own.highest(own.comparison.ratio)
    times = own.snapshots["time"]
    figures = {name: rows[name][worst] for name in ("novelty", "threshold", "change")}
    figures["model_version"] = objects(each and each.version for each in own.baselines.at(times))
    fleet_novelty = np.full(len(times), np.nan)
    for each in evidence:
        # The sisters stand in for a missing baseline.
        if (theirs := each.comparison) and each.model_versions is not None:
            worst = own.highest(theirs.ratio)
            stands_in = np.isnan(figures["novelty"]) & np.isfinite(theirs.ratio[worst])
            columns = theirs.novelty, theirs.threshold, theirs.change, each.model_versions
            for shown, column in zip(figures.values(), columns, strict=True):
                shown[stands_in] = column[worst[stands_in]]
            fleet_novelty = theirs.ratio[worst] * figures["threshold"]
            deviations = np.where(np.isnan(rows["novelty"])[:, None], theirs.deviations, deviations)
    scores = verdicts | figures | {"time": times, "fleet_novelty": fleet_novelty} | _checks(own)
    # Without its speed, a snapshot is compared with the loudest one, which understates a rise.
    deviations = np.where((rows["unscored"] == "no_speed")[:, None], np.nan, deviations)
    return Scored(own, scores, deviations, has_failed)


def _checks(own: Stretch) -> dict[str, Column]:
    """The columns that are shown beside a state, each from the channel that has most to say."""
    rows = own.rows
    ise = np.abs(own.comparison.watched.pick(own.comparison.sigmas, "ise_mean"))
    ise = ise[own.highest(ise)]
    faults = np.full(len(ise), None, object)
    for row in np.flatnonzero(rows["is_faulty"])[::-1].tolist():
        faults[rows["snapshot"][row]] = sensor_fault_in_words(why_unscored(rows, row))
    surest = own.highest(
        rows["damage_class_probability"], rows["damage_class_reason"].astype(bool) * 1.0
    )
    return {
        "ise_out_of_band": objects(x > ISE_BAND_SIGMAS if x >= 0 else None for x in ise.tolist()),
        "zone": rows["zone"][zones.worst(own)],
        "sensor_fault": faults,
        **{name: rows[name][surest] for name in CLASS_COLUMNS},
    }
