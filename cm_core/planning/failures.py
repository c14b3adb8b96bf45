"""How many failures to expect, by playing the coming days through many times.

Each play draws one law for a kind of component, so the range holds the doubt about the law as well
as chance. A damaged component fails by its forecast, and a healthy one by its age. Whatever
replaces either of them can fail too.
"""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

import numpy as np

from cm_core.health.life.ages import AgeLaw, Ages, Array
from cm_core.health.life.constants import LEAST_FAILURES
from cm_core.planning.units import Installed
from cm_core.records import Event
from cm_core.report.words import count, in_days, period
from cm_core.store import Row, Store

PLAYS, DAYS_A_YEAR = 4000, 365.25
Weibull = tuple[Array, Array]
"""A shape, and a scale in days, for each play."""


@dataclass(frozen=True)
class Population:
    """The components of one name in the turbines of one type, and what their ages teach."""

    type: str
    component: str
    units: Sequence[Installed]
    ages: Ages
    law: AgeLaw | None

    @classmethod
    def of(
        cls, type_name: str, component: str, units: Sequence[Installed], store: Store, now: datetime
    ) -> Self:
        ages = Ages()
        for unit in units:
            ages.enrol(unit.finding.turbine, unit.commissioned, unit.settings.life.log_since)
        order: list[tuple[datetime, str, Installed, Event | None]] = [
            (event.time, event.kind, unit, event) for unit in units for event in unit.events
        ]
        if order:  # With no event there is no law, and the scores need not be read.
            order += [(time, "", u, None) for u in units if (time := u.first_snapshot(store))]
        # At one time, a snapshot comes before a failure, and that before its repair.
        for time, kind, unit, event in sorted(order, key=lambda step: step[:2]):
            if event is None:
                ages.see(unit.finding.turbine, _day(time))
            else:
                ages.end(event.turbine, _day(time), kind == "failure", unit.was_damaged_at(event))
        return cls(type_name, component, units, ages, ages.law(_day(now)))

    @property
    def has_figure(self) -> bool:
        return bool(self.law) or all(unit.settings.life.failures_per_year for unit in self.units)

    def basis(self, drawn: Weibull | None) -> str:
        """What the count rests on, and what would make it surer."""
        known = f"{count(self.ages.failures, 'failure')} at a known age"
        if drawn:
            shape, scale_days = map(np.median, drawn)
            law = f"shape {shape:.1f} and scale {period(scale_days)}"
            said = [f"From {known}: a Weibull law of {law}."]
        elif self.has_figure:
            said = [f"From the stated `failures_per_year`, since the log holds only {known}."]
        else:
            said = [
                f"No figure: too few failures. The log holds {known}, and a law needs "
                f"{LEAST_FAILURES}. Record earlier ones, or state `failures_per_year` under `life`."
            ]
        return " ".join([*said, *self._cautions()])

    def _cautions(self) -> list[str]:
        said, ages = [], self.ages
        ageless = [unit for unit in self.units if not unit.commissioned]
        if ageless and any(unit.events for unit in self.units):
            said.append(
                f"`commissioned` is missing for {count(len(ageless), 'turbine')}, so a first life "
                "counts from its first snapshot, and a first failure before that teaches nothing."
            )
        unstated = [u for u in self.units if u.commissioned and not u.settings.life.log_since]
        if self.law and unstated:
            since = min(ages.logged_since(unit.finding.turbine) for unit in unstated)
            said.append(
                f"The log is taken to start on {unstated[0].finding.clock.day(_time(since))}; "
                "state `log_since` under `life` if it was kept before."
            )
        damaged = (unit for unit in self.units if unit.finding.advice)
        if undated := ", ".join(unit.finding.turbine for unit in damaged if not unit.forecast):
            said.append(f"The damage on {undated} has no forecast, and is left out.")
        return said


def expected_failures(
    kinds: Sequence[Population], start: datetime, days: float
) -> tuple[list[Row], list[Row]]:
    """A row for each kind of component, and one for each part."""
    failures, parts = [], defaultdict[str, _Tally](_Tally)
    for kind in kinds:
        random = np.random.default_rng(zlib.crc32(f"{kind.type} {kind.component}".encode()))
        drawn, tally = kind.law.draw(random, PLAYS) if kind.law else None, _Tally()
        for unit in kind.units:
            age_days = _day(start) - kind.ages.fitted.get(unit.finding.turbine, _day(start))
            law = drawn or _stated(unit.settings.life.failures_per_year)
            counts, by_damage = _play(unit, age_days, law, start, days, random)
            part = unit.settings.component.part
            for each in (tally, parts[part]) if part else (tally,):
                each.add(unit, counts if law else None, by_damage)
        named = ", ".join(sorted(filter(None, {u.settings.component.part for u in kind.units})))
        row = {"type": kind.type, "component": kind.component, "part": named or None}
        failures.append(row | tally.figures() | {"basis": kind.basis(drawn)})
    return failures, [{"part": name} | each.figures() for name, each in sorted(parts.items())]


class _Tally:
    def __init__(self) -> None:
        self.counts, self.is_whole = np.zeros(PLAYS), True
        self.units, self.failed, self.by_damage = 0, 0, 0.0

    def add(self, unit: Installed, counts: Array | None, by_damage: float) -> None:
        self.counts += 0 if counts is None else counts
        self.is_whole &= counts is not None
        self.units, self.failed = self.units + 1, self.failed + unit.has_failed
        self.by_damage += by_damage

    def figures(self) -> Row:
        """A sum that leaves some components out would pass for the whole order, so it is null."""
        low, high = np.quantile(self.counts, (0.1, 0.9), method="inverted_cdf").astype(int).tolist()
        figures = {"expected": round(float(self.counts.mean()), 2), "p10": low, "p90": high}
        return {
            "installed": self.units,
            **(figures if self.is_whole else dict.fromkeys(figures)),
            "from_damage": round(self.by_damage, 2),
            "failed": self.failed,
        }


def _stated(failures_per_year: float | None) -> Weibull | None:
    if failures_per_year is None:
        return None
    return np.ones(PLAYS), np.full(PLAYS, DAYS_A_YEAR / failures_per_year)


def _play(
    unit: Installed,
    age_days: float,
    law: Weibull | None,
    start: datetime,
    days: float,
    random: np.random.Generator,
) -> tuple[Array, float]:
    """A component's failures in each play, and the chance that its present damage is one."""
    counts, by_damage = np.zeros(PLAYS), 0.0
    if forecast := unit.forecast:
        chances = random.uniform(max(unit.failed_by(start), 1e-9), 1 - 1e-9, PLAYS)
        passed = in_days(start - unit.finding.status["time"])
        times = np.array([forecast.days(each) for each in chances.tolist()]) - passed
        by_damage = float(np.mean(times <= days))
    if law is None:
        return counts, by_damage
    shapes, scales = law
    age_days = 0.0 if unit.has_failed else age_days
    if not forecast:  # A turbine that is still to be commissioned has a negative age.
        worn = (max(age_days, 0) / scales) ** shapes + random.exponential(size=PLAYS)
        times = scales * worn ** (1 / shapes) - age_days
    while (is_within := times <= days).any():
        counts += is_within
        times += scales * random.weibull(shapes)
    return counts, by_damage


def _day(time: datetime) -> float:
    return time.timestamp() / 86_400


def _time(day: float) -> datetime:
    return datetime.fromtimestamp(day * 86_400, UTC)
