"""The plan for the coming days, as one document that JSON can hold."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from cm_core.config import Fleet
from cm_core.config.resolved import settings_of
from cm_core.planning.failures import Population, expected_failures
from cm_core.planning.units import Installed
from cm_core.planning.visits import group_visits
from cm_core.records import Event
from cm_core.report.findings import Finding
from cm_core.store import Store
from cm_core.store.clock import present

YEAR_DAYS, ADDED_RISK = 365, 0.05


def make_plan(
    fleet: Fleet,
    store: Store,
    found: Sequence[Finding],
    days: float = YEAR_DAYS,
    added_risk: float = ADDED_RISK,
) -> dict[str, Any]:
    """`added_risk` is the chance of failure that a visit may gain by waiting for its group."""
    wall, events = datetime.now(UTC), defaultdict[tuple[str, str], list[Event]](list)
    for event in store.event_list(set(fleet.turbines)):
        if event.kind in ("failure", "replacement") and event.time <= wall:
            events[event.turbine, event.component].append(event)
    # An archive is planned from its own last day, and a failure may follow its last snapshot.
    start = max([present(store) or wall, *(each.time for own in events.values() for each in own)])
    settings = {turbine: settings_of(fleet, turbine) for turbine in fleet.turbines}
    units = [
        Installed(
            each,
            settings[each.turbine][each.component],
            fleet.turbines[each.turbine].commissioned,
            events[each.turbine, each.component],
        )
        for each in found
    ]
    alike = defaultdict(list)
    for unit in sorted(units, key=lambda unit: unit.finding.turbine):
        alike[fleet.turbines[unit.finding.turbine].type, unit.finding.component].append(unit)
    kinds = [Population.of(*key, own, store, start) for key, own in sorted(alike.items())]
    failures, parts = expected_failures(kinds, start, days)
    return {
        "fleet": fleet.name,
        "from": start,
        "days": days,
        "added_risk": added_risk,
        "failures": failures,
        "parts": parts,
        "visits": group_visits(units, start, days, added_risk),
    }
