"""The visits that are due, in groups that can share a crane or a vessel."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from cm_core.health.life.constants import WEEKS_DAYS
from cm_core.planning.units import Installed
from cm_core.report.words import in_days
from cm_core.store import Row


def group_visits(
    units: Sequence[Installed], start: datetime, days: float, added_risk: float
) -> list[Row]:
    """A group goes out on the last of its members' own dates, so that none is replaced early."""
    needs = defaultdict(list)
    for unit in units:
        if unit.has_failed or (unit.finding.advice and in_days(_due(unit, start) - start) <= days):
            needs[unit.settings.component.access].append(unit)
    groups = [group for own in needs.values() for group in _groups(own, start, added_risk)]
    groups.sort(key=lambda group: _date(group, start))
    return [
        _row(unit, number, _date(group, start), start)
        for number, group in enumerate(groups, 1)
        for unit in group
    ]


def _groups(
    units: Sequence[Installed], start: datetime, added_risk: float
) -> Iterator[list[Installed]]:
    """A visit joins the group before it if all of that group can wait for its date. Damage that
    has no date goes with the first group."""
    group = [unit for unit in units if not (unit.has_failed or unit.finding.act_by)]
    for unit in sorted((u for u in units if u not in group), key=lambda unit: _due(unit, start)):
        if not all(_can_wait(each, _due(unit, start), start, added_risk) for each in group):
            yield group
            group = []
        group.append(unit)
    yield group


def _can_wait(unit: Installed, date: datetime, start: datetime, added_risk: float) -> bool:
    if (risk := _added_risk(unit, date, start)) is not None:
        return risk <= added_risk
    if unit.has_failed or unit.finding.act_by:  # It stands still, or its risk is not known.
        return date <= _due(unit, start)
    return unit.finding.urgency != "within weeks" or date <= start + timedelta(WEEKS_DAYS)


def _added_risk(unit: Installed, date: datetime, start: datetime) -> float | None:
    later, on_time = unit.chance(start, date), unit.chance(start, _due(unit, start))
    return None if later is None or on_time is None else later - on_time


def _due(unit: Installed, start: datetime) -> datetime:
    return max(unit.finding.act_by or start, start)


def _date(group: Sequence[Installed], start: datetime) -> datetime:
    return max(_due(unit, start) for unit in group)


def _row(unit: Installed, group: int, date: datetime, start: datetime) -> Row:
    finding, risk = unit.finding, _added_risk(unit, date, start)
    return {
        "group": group,
        "date": date,
        "access": unit.settings.component.access,
        "turbine": finding.turbine,
        "component": finding.component,
        "part": unit.settings.component.part,
        "state": finding.condition,
        "urgency": finding.advice and finding.advice.urgency,
        "act_by": finding.act_by,
        "overdue": finding.row["overdue"],
        "added_risk": risk and round(risk, 3),
        "advice": finding.row["advice"],
    }
