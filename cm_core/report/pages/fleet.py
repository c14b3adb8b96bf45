"""The fleet page: which turbine to visit, by when and why."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cm_core.config import Fleet
from cm_core.report.changes import Changes
from cm_core.report.charts.heat_map import COLOURS, HeatMap, Strip, heat_map
from cm_core.report.findings import BLIND, RAISED, VISIT, Finding, headline, newest_snapshot
from cm_core.report.news import look_of
from cm_core.report.page import PLOTLY_FILE, render
from cm_core.report.words import LOOKS, Clock, is_simulated
from cm_core.store import Row, Store

# Longer lists are cut, to keep the page small. `windcm export` has every row.
MOST_CARDS, MOST_ROWS, MOST_ALARMS = 30, 50, 20
# A test rig or a single turbine gets a heat-map row for each component.
FEW_COMPONENTS = 8


@dataclass(frozen=True)
class Glance:
    """What the fleet page keeps of a component's history."""

    strip: Strip
    sparkline: tuple[str, float] | None


@dataclass(frozen=True)
class DataHealth:
    troubles: list[tuple[Finding, list[str], Row]]
    """A turbine's open sensor and no-data alarms, with the components that share each."""
    unheard: list[list[Finding]]
    """Components that have never been assessed, or not for a long time."""
    noted: list[Finding]
    """Components that are heard only in part, and have no card to say so."""
    rejected: list[Row]
    unmatched: list[str]
    undelivered: list[str]

    @property
    def rejected_files(self) -> int:
        return len({row["source_file"] for row in self.rejected})

    @property
    def is_good(self) -> bool:
        return not any(vars(self).values())


def data_health(store: Store, found: list[Finding]) -> DataHealth:
    shared: dict[tuple[object, ...], tuple[Finding, list[str], Row]] = {}
    for finding in found:
        for alarm in finding.open_alarms:
            if alarm["kind"] != "damage":
                key = (finding.turbine, alarm["kind"], alarm["opened"], alarm["reason"])
                shared.setdefault(key, (finding, [], alarm))[1].append(finding.component)
    boxes = store.recall("outbox").get("boxes", {}).values()
    return DataHealth(
        troubles=list(shared.values()),
        unheard=cards([f for f in found if f.condition in BLIND and not f.open_alarms]),
        noted=[f for f in found if f.notes and f.condition not in (*RAISED, *BLIND)],
        rejected=store.rejected.rows(),
        unmatched=store.unmatched.arrow()["source_file"].to_pylist(),
        undelivered=sorted({box["problem"] for box in boxes if box.get("problem")}),
    )


def cards(found: list[Finding]) -> list[list[Finding]]:
    """What needs attention. A turbine's components that are blind for one reason share a card."""
    groups = defaultdict(list)
    for finding in found:
        if finding.condition in RAISED:
            groups[finding.turbine, "raised", finding.component].append(finding)
        elif finding.condition in BLIND:
            groups[finding.turbine, finding.condition, finding.evidence].append(finding)
    return list(groups.values())


def fleet_page(
    fleet: Fleet,
    found: list[Finding],
    glances: Mapping[str, Glance],
    changes: Changes,
    health: DataHealth,
    doubts: Sequence[str] = (),
) -> str:
    """`glances` are by the findings' pages. `doubts` tell of lost or misplaced data."""
    tally = Counter(finding.condition for finding in found)
    alarms = {a["id"]: (finding, a, look_of(a)) for finding in found for a in finding.alarms}
    latest = sorted(alarms.values(), key=lambda item: item[1]["opened"], reverse=True)
    return render(
        "fleet.html",
        title=fleet.name,
        plotly_src=PLOTLY_FILE,
        fleet=fleet,
        clock=Clock.of(fleet),
        simulated=is_simulated(fleet),
        newest=newest_snapshot(found),
        headline=headline(found),
        found=found,
        attention=cards(found),
        visits=sum(tally[condition] for condition in VISIT),
        blind=sum(tally[condition] for condition in BLIND),
        skipping=sum(f.is_behind and f.condition not in (*BLIND, "failed") for f in found),
        tally=tally,
        glances=glances,
        changes=changes,
        health=health,
        doubts=doubts,
        heat=_heat_map(fleet, found, glances),
        legend=[(LOOKS[state], colour) for state, colour in COLOURS.items()],
        alarms=latest[:MOST_ALARMS],
        alarm_count=len(alarms),
        most_cards=MOST_CARDS,
        most_rows=MOST_ROWS,
    )


def _heat_map(fleet: Fleet, found: list[Finding], glances: Mapping[str, Glance]) -> HeatMap | None:
    """Rows are in order of urgency, and each links to its most urgent component."""
    rows = defaultdict(list)
    links: dict[str, str] = {}
    for finding in found:
        name = finding.turbine
        if len(fleet.turbines) < len(found) <= FEW_COMPONENTS:
            name = finding.name
        rows[name].append(glances[finding.page].strip)
        links.setdefault(name, finding.page)
    return heat_map(rows, links, Clock.of(fleet))
