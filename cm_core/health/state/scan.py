"""One pass through a turbine's snapshots, from columns of levels to states and alarms.

Its components are scanned together, because the bearings of one turbine hear each other.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from cm_core.diagnosis.kinds import fault_orders
from cm_core.health.block import Block
from cm_core.health.evidence.levels import Evidence, Sign, strongest
from cm_core.health.evidence.stretch import Stretch
from cm_core.health.quality.refusals import LEARNING
from cm_core.health.reasons import Cause, Reason, Remark, why_unscored
from cm_core.health.state import constants
from cm_core.health.state.effects import fire
from cm_core.health.state.standing import Standing
from cm_core.health.state.states import LEVELS, NORMAL, WARNING, WATCH

Verdict = tuple[str, Reason, str | None, str | None, bool | None]
VERDICT_COLUMNS = ("state", "reason", "fault", "fault_evidence", "fleet_wide")
_NO_REASON = Reason()


def scan(
    standings: Mapping[str, Standing],
    stretches: Mapping[str, Stretch],
    evidence: Mapping[str, Sequence[Evidence]],
) -> dict[str, Block]:
    """For each component that has `evidence`, the verdict on each of its snapshots."""
    turbine = {name: _Scanned(name, standings[name], each) for name, each in stretches.items()}
    moments = []
    for name, found in evidence.items():
        turbine[name].prepare(found, turbine.values())
        moments += [(each.time, turbine[name], each) for each in turbine[name].snapshots]
    for _, group in groupby(sorted(moments, key=itemgetter(0)), itemgetter(0)):
        now = list(group)
        for _, component, snapshot in now:
            component.count_vote(snapshot)
        for _, component, snapshot in now:
            component.verdicts.append(component.judge(snapshot))
    return {name: Block.of_rows(VERDICT_COLUMNS, turbine[name].verdicts) for name in evidence}


class _Moment(NamedTuple):
    """What the scan reads of the columns at one snapshot."""

    time: int
    number: int
    has_values: bool
    is_skipped: bool
    is_learning: bool
    is_distrusted: bool
    fault: str | None
    fault_evidence: str


class _Scanned:
    """One component during a scan."""

    def __init__(self, name: str, standing: Standing, stretch: Stretch) -> None:
        self.name, self.standing, self.stretch = name, standing, stretch
        self.part = stretch.settings.component
        self.verdicts: list[Verdict] = []

    def prepare(self, evidence: Sequence[Evidence], turbine: Collection["_Scanned"]) -> None:
        stretch, rows, channels = self.stretch, self.stretch.rows, set(self.part.channels)
        self._others = [each for each in turbine if each is not self]
        self._covering = [each for each in self._others if channels <= set(each.part.channels)]
        self._excused = self._plain = strongest(evidence, rows, excuse_shared=True)
        if any(each.unshared is not None and each.unshared.max() >= NORMAL for each in evidence):
            self._plain = strongest(evidence, rows, excuse_shared=False)
        clearest = rows.only("fault", "fault_evidence").take(
            stretch.highest(rows["fault_strength"])
        )
        last = rows.only("is_distrusted").take(stretch.highest(np.arange(len(rows))))
        columns = (
            stretch.snapshots | clearest.columns | last.columns | {"number": np.arange(len(last))}
        )
        self.snapshots = list(map(_Moment._make, columns.each(*_Moment._fields)))

    def count_vote(self, now: _Moment) -> None:
        if now.has_values:
            in_episode = self.standing.latch.level > NORMAL
            self.standing.vote.add(now.fault, now.fault_evidence, in_episode=in_episode)

    def judge(self, now: _Moment) -> Verdict:
        own, latch = self.standing, self.standing.latch
        # A rise with a named fault is never put down to something that the whole fleet shares.
        signs = (self._plain if own.fault else self._excused)[now.number].values()
        shared = [each.is_fleet_wide for each in signs if each.evidence.comparison]
        fleet_wide = any(shared) if shared else None
        if now.is_skipped and not any(s.level for s in signs if not s.evidence.corroborates):
            return "skipped", self._unscored(now), None, None, fleet_wide
        may_clear = own.failed is None and not now.is_distrusted
        latch.step(signs, may_clear, own.fault is not None, self.stretch.settings.alarms)
        if source := self._source_bearing() if self._covering else None:
            latch.limit_to(WATCH)
        if latch.level > NORMAL:
            return *self._raised(now.time, signs, source), fleet_wide
        if own.episodes.open:
            fire("quiet", own.episodes, now.time)
        if not shared:  # Nothing compared it.
            return (
                "skipped" if now.is_skipped else "learning",
                self._unscored(now),
                None,
                None,
                None,
            )
        reason = self._unscored(now, Remark("like_sisters")) if now.is_learning else _NO_REASON
        return "normal", reason, None, None, fleet_wide

    def _raised(
        self, time: int, signs: Collection[Sign], source: str | None
    ) -> tuple[str, Reason, str | None, str | None]:
        own, state, fault = (
            self.standing,
            LEVELS[self.standing.latch.level],
            self.standing.vote.fault,
        )
        cause = _cause_in(signs, own.latch.level)
        own.cause, remarks = cause or own.cause, []
        if source:
            fire("explained", own.episodes, time, by=f"fault of {source}")
            remarks.append(Remark("explained", source))
        else:
            fire(state, own.episodes, time, Reason(own.cause), fault=fault)
        if fault and (first := self._warned_first()) is not self:
            remarks.append(Remark("echo", first.name))
        reason = Reason(own.cause, tuple(remarks), is_held=cause is None)
        return state, reason, fault, own.vote.latest.get(fault or "")

    def _unscored(self, now: _Moment, *first: Remark) -> Reason:
        needed = self.stretch.settings.baseline.learning_snapshots
        remarks = [
            why_unscored(self.stretch.rows, row, needed) for row in self.stretch.rows_of(now.number)
        ]
        learning = [each for each in remarks if each.detail in LEARNING]
        return Reason(remarks=(*first, *(learning[:1] or remarks)))

    def _source_bearing(self) -> str | None:
        """The component on the same channels whose own damage explains what this one sees."""
        explaining = () if self._is_placed() else filter(_Scanned._is_placed, self._covering)
        return next((each.name for each in explaining), None)

    def _is_placed(self) -> bool:
        """A bearing's damage is its own if a fault is named, and a gear's once it warns."""
        return bool(
            self.standing.fault or (self.part.gear and self.standing.latch.level >= WARNING)
        )

    def _warned_first(self) -> "_Scanned":
        """Of those that warn at this one's fault rate. Its state stands, as both may be hurt."""
        alike = [
            each
            for each in self._others
            if each.standing.latch.level >= WARNING
            if math.isclose(each._fault_rate(), self._fault_rate(), rel_tol=constants.SAME_RATE)
        ]
        return min([self, *alike], key=_Scanned._warned_since)

    def _fault_rate(self) -> float:
        order = fault_orders(self.part).get(self.standing.vote.fault or "", math.nan)
        return self.part.speed_ratio * order

    def _warned_since(self) -> float:
        episode = self.standing.episodes.open.get("damage")
        return episode.opened if episode else math.inf


def _cause_in(signs: Collection[Sign], level: int) -> Cause | None:
    """What stands out most. Evidence that only corroborates cannot account for a warning."""
    raised = [
        each for each in signs if each.level and not (each.evidence.corroborates and level > WATCH)
    ]
    if not raised:
        return None
    sign = max(
        raised,
        key=lambda s: (s.level, s.evidence.comparison.ratio[s.row] if s.evidence.comparison else 0),
    )
    cause = sign.evidence.cause(sign.row)
    return (
        replace(cause, cautions=(Remark("fleet_wide"), *cause.cautions))
        if sign.is_fleet_wide
        else cause
    )
