"""Other settings beside today's, judged on the same history. docs/mlflow.md has the keys."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import pandas as pd

from cm_core.config import Fleet
from cm_core.errors import StoreError
from cm_core.store import Store
from cm_core.studies.evaluation.alarms import DetectorTally, summarise, tally, verdict_of
from cm_core.studies.evaluation.detectors import from_states
from cm_core.studies.evaluation.lives import Life
from cm_core.studies.evaluation.trial import trial

Document = dict[str, Any]
SIDES = ("champion", "challenger")
SIGNIFICANCE = 0.05
# With fewer, not even a challenger that wins on every failure passes a two-sided sign test.
LEAST_FAILURES = math.ceil(1 - math.log2(SIGNIFICANCE))


@dataclass(frozen=True)
class _Alarm:
    opened: datetime
    escalated: datetime | None
    closed: datetime | None
    verdict: str
    last: datetime = field(compare=False)
    """Its closing, or else the last snapshot of its life."""

    def describe(self) -> Document:
        times = {name: _iso(getattr(self, name)) for name in ("opened", "escalated", "closed")}
        return times | {"verdict": self.verdict}


@dataclass
class _Record:
    """What one side made of one component."""

    tallies: list[DetectorTally] = field(default_factory=list)
    alarms: list[_Alarm] = field(default_factory=list)
    notice_days: dict[datetime, float | None] = field(default_factory=dict)
    """By the time of the failure. None stands for one that was missed."""
    warned: int = 0
    judged: int = 0

    def add(self, life: Life) -> None:
        found = from_states(life)
        self.tallies.append(tally(life, found))
        self.warned += int(found.flags.sum())
        self.judged += len(found.flags)
        if life.failure:
            self.notice_days[life.failure] = self.tallies[-1].lead_days
        at_alarm = life.times[life.scores["state"] == "alarm"]
        for episode in found.episodes:
            opened, last = episode.opened, episode.closed or life.times[-1]
            escalated = min(at_alarm[(opened <= at_alarm) & (at_alarm <= last)], default=None)
            verdict = verdict_of(life, episode)
            self.alarms.append(_Alarm(opened, escalated, episode.closed, verdict, last))


def challenge(fleet: Fleet, changed: Fleet, store: Store) -> Document:
    """Both sides are scored by today's method, from the features that the last run left."""
    if not store.scores.paths():
        raise StoreError(f"{store.folder} holds no history to score. Run `windcm run` first.")
    sides = []
    for settings in (fleet, changed):
        records = {(t, name): _Record() for t in fleet.turbines for name in fleet.components(t)}
        with trial(fleet, settings, store) as lives:
            for life in lives:
                records[life.turbine, life.component].add(life)
        sides.append(records)
    ours, theirs = sides
    components = [
        {"turbine": key[0], "component": key[1], **_compared(ours[key], theirs[key])}
        for key in sorted(ours)
    ]
    totals = {side: _figures(own.values()) for side, own in zip(SIDES, sides, strict=True)}
    return {"fleet": fleet.name, **_verdict(components), **totals, "components": components}


def _compared(ours: _Record, theirs: _Record) -> Document:
    pairs = list(_paired(ours.alarms, theirs.alarms))
    return {
        "gained": [new.describe() for old, new in pairs if new and not old],
        "lost": [old.describe() for old, new in pairs if old and not new],
        "moved": [
            {
                "champion": old.describe(),
                "challenger": new.describe(),
                "days_earlier": (old.opened - new.opened) / pd.Timedelta(days=1),
            }
            for old, new in pairs
            if old and new and old != new
        ],
        "failures": [
            {
                "time": _iso(time),
                "champion_notice_days": ours.notice_days.get(time),
                "challenger_notice_days": theirs.notice_days.get(time),
            }
            for time in sorted({*ours.notice_days, *theirs.notice_days})
        ],
        "champion": _figures([ours]),
        "challenger": _figures([theirs]),
    }


def _paired(
    ours: list[_Alarm], theirs: list[_Alarm]
) -> Iterator[tuple[_Alarm | None, _Alarm | None]]:
    """Alarms that overlap are the same one. The latest pair off first, as they meet the failure."""
    ours, theirs, pairs = list(ours), list(theirs), list[tuple[_Alarm | None, _Alarm | None]]()
    while ours and theirs:
        if ours[-1].opened > theirs[-1].last:
            pairs.append((ours.pop(), None))
        elif theirs[-1].opened > ours[-1].last:
            pairs.append((None, theirs.pop()))
        else:
            pairs.append((ours.pop(), theirs.pop()))
    yield from ((old, None) for old in ours)
    yield from ((None, new) for new in theirs)
    yield from reversed(pairs)


def _figures(records: Iterable[_Record]) -> Document:
    records = list(records)
    warned, judged = sum(each.warned for each in records), sum(each.judged for each in records)
    figures = summarise([found for each in records for found in each.tallies])
    return figures | {"warned_share": warned / judged if judged else None}


def _verdict(components: list[Document]) -> Document:
    """Whether the notice differs by more than chance, by a sign test over the failures."""
    notices = [
        [-1 if (days := failure[f"{side}_notice_days"]) is None else days for side in SIDES]
        for each in components
        for failure in each["failures"]
    ]
    earlier, later = sum(new > old for old, new in notices), sum(new < old for old, new in notices)
    tail = sum(math.comb(earlier + later, count) for count in range(min(earlier, later) + 1))
    p_value = min(1.0, 2 * tail / 2 ** (earlier + later))
    if not any(each[change] for each in components for change in ("gained", "lost", "moved")):
        verdict = "no_difference"
    elif len(notices) < LEAST_FAILURES:
        verdict = "too_few_failures"
    elif p_value > SIGNIFICANCE:
        verdict = "undecided"
    else:
        verdict = "warns_earlier" if earlier > later else "warns_later"
    counts = {"failures": len(notices), "earlier": earlier, "later": later, "p_value": p_value}
    return {"verdict": verdict, "enough_failures": len(notices) >= LEAST_FAILURES, **counts}


def _iso(time: datetime | None) -> str | None:
    return time.isoformat().replace("+00:00", "Z") if time else None
