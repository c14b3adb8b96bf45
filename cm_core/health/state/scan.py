"""One pass through a turbine's snapshots, from columns of levels to states and alarms.

Its components are scanned together, because the bearings of one turbine hear each other.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

import numpy as np

from cm_core.diagnosis.kinds import fault_orders
from cm_core.health.block import Block, objects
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
    bearings = {
        name: _Bearing(name, standings[name], stretch) for name, stretch in stretches.items()
    }
    moments = []
    for name, found in evidence.items():
        bearings[name].prepare(found, bearings.values())
        times = stretches[name].snapshots["time"].tolist()
        moments += [(time, bearings[name], at) for at, time in enumerate(times)]
    for time, group in groupby(sorted(moments, key=itemgetter(0)), itemgetter(0)):
        now = list(group)
        for _, bearing, at in now:
            bearing.count_vote(at)
        for _, bearing, at in now:
            bearing.judge(time, at)
    columns = {name: map(objects, zip(*bearings[name].verdicts, strict=True)) for name in evidence}
    return {
        name: Block(dict(zip(VERDICT_COLUMNS, own, strict=True))) for name, own in columns.items()
    }


class _Bearing:
    """One component during a scan."""

    def __init__(self, name: str, standing: Standing, stretch: Stretch) -> None:
        self.name, self.standing, self.stretch = name, standing, stretch
        self.part = stretch.settings.component
        self.verdicts: list[Verdict] = []

    def prepare(self, evidence: Sequence[Evidence], turbine: Collection["_Bearing"]) -> None:
        stretch, rows = self.stretch, self.stretch.rows
        self._others = [each for each in turbine if each is not self]
        self._covering = [
            each for each in self._others if {*self.part.channels} <= {*each.part.channels}
        ]
        self._excused = self._plain = strongest(evidence, rows, excuse_shared=True)
        if any(each.unshared is not None and each.unshared.max() >= NORMAL for each in evidence):
            self._plain = strongest(evidence, rows, excuse_shared=False)
        clearest = stretch.highest(rows["fault_strength"])
        self._named = list(
            rows.only("fault", "fault_evidence").take(clearest).each("fault", "fault_evidence")
        )
        self._has_values, self._is_skipped, self._is_learning = (
            stretch.snapshots[name].tolist() for name in ("has_values", "is_skipped", "is_learning")
        )
        self._is_distrusted = rows["is_distrusted"][stretch.highest(np.arange(len(rows)))].tolist()

    def count_vote(self, at: int) -> None:
        if self._has_values[at]:
            self.standing.vote.add(*self._named[at], in_episode=self.standing.latch.level > NORMAL)

    def judge(self, time: int, at: int) -> None:
        own, latch = self.standing, self.standing.latch
        # A rise with a named fault is never put down to something that the whole fleet shares.
        signs = (self._plain if own.fault else self._excused)[at].values()
        shared = [each.is_fleet_wide for each in signs if each.evidence.comparison]
        fleet_wide = any(shared) if shared else None
        if self._is_skipped[at] and not any(s.level for s in signs if not s.evidence.corroborates):
            self.verdicts.append(("skipped", self._unscored(at), None, None, fleet_wide))
            return
        may_clear = own.failed is None and not self._is_distrusted[at]
        latch.step(signs, may_clear, own.fault is not None, self.stretch.settings.alarms)
        if source := self._covering and self._source_bearing():
            latch.limit_to(WATCH)
        if latch.level > NORMAL:
            self.verdicts.append((*self._raised(time, signs, source or None), fleet_wide))
            return
        if own.episodes.open:
            fire("quiet", own.episodes, time)
        self.verdicts.append((*self._not_raised(at, bool(shared)), None, None, fleet_wide))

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

    def _not_raised(self, at: int, is_compared: bool) -> tuple[str, Reason]:
        if not is_compared:
            return "skipped" if self._is_skipped[at] else "learning", self._unscored(at)
        if self._is_learning[at]:
            return "normal", self._unscored(at, Remark("like_sisters"))
        return "normal", _NO_REASON

    def _unscored(self, at: int, *first: Remark) -> Reason:
        needed = self.stretch.settings.baseline.learning_snapshots
        remarks = [why_unscored(self.stretch.rows, row, needed) for row in self.stretch.rows_of(at)]
        learning = [each for each in remarks if each.detail in LEARNING]
        return Reason(remarks=(*first, *(learning[:1] or remarks)))

    def _source_bearing(self) -> str | None:
        """The component on the same channels whose own damage explains what this one sees."""
        explaining = () if self._is_placed() else filter(_Bearing._is_placed, self._covering)
        return next((each.name for each in explaining), None)

    def _is_placed(self) -> bool:
        """A bearing's damage is its own if a fault is named, and a gear's once it warns."""
        return bool(
            self.standing.fault or (self.part.gear and self.standing.latch.level >= WARNING)
        )

    def _warned_first(self) -> "_Bearing":
        """Of those that warn at this one's fault rate. Its state stands, as both may be hurt."""
        alike = [
            each
            for each in self._others
            if each.standing.latch.level >= WARNING
            if math.isclose(each._fault_rate(), self._fault_rate(), rel_tol=constants.SAME_RATE)
        ]
        return min([self, *alike], key=_Bearing._warned_since)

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
