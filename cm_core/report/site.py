"""The whole report: a fleet page, which links to the plan and to a page for each component."""

import logging
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from cm_core.config import Fleet
from cm_core.errors import WindcmError
from cm_core.pipeline.doubts import doubts
from cm_core.report.changes import Changes, changes
from cm_core.report.charts.heat_map import Strip
from cm_core.report.charts.trends import sparkline
from cm_core.report.drawing import Link, Marker, drawing
from cm_core.report.findings import RAISED, Finding, findings
from cm_core.report.history import History, histories
from cm_core.report.page import PLOTLY_FILE, write_page, write_plotly
from cm_core.report.pages.component import component_page, stand_in_page
from cm_core.report.pages.fleet import Glance, data_health, fleet_page
from cm_core.report.pages.plan import PLAN_FILE, plan_page
from cm_core.report.recordings import Archive
from cm_core.report.sisters import SISTERS_FILE, Sisters
from cm_core.store import Row, Store
from cm_core.store.files import digest
from cm_core.store.outputs import claim_files
from cm_core.version import full_version

SEAL = "<!-- windcm report: {} -->\n"
"""A component page's last line. It holds a digest of all that the page was drawn from."""

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class WrittenReport:
    index: Path
    changes: Changes
    problems: list[str]
    """Components whose charts could not be drawn, and why."""


def write_site(
    fleet: Fleet, folder: Path, progress: Callable[[], None] = lambda: None
) -> WrittenReport:
    """Bring the report in `folder` up to date. `progress` is called after each turbine."""
    store = Store.open(fleet.workspace)
    found = findings(fleet, store)
    by_turbine, events = defaultdict(list), defaultdict(list)
    for finding in found:
        by_turbine[finding.turbine].append(finding)
    for event in store.events.rows():
        events[event["turbine"], event["component"]].append(event)
    shared = ("index.html", PLAN_FILE, PLOTLY_FILE, f"components/{SISTERS_FILE}")
    earlier = claim_files(folder, [*shared, *(finding.page for finding in found)])
    write_plotly(folder)
    sisters, glances, problems = Sisters(fleet), {}, []
    settings = digest(fleet.digest(), _code_version())
    for turbine, parts in sorted(by_turbine.items()):
        pasts, unread = _histories(fleet, store, turbine)
        markers = {each.component: Marker(each.component, each.look, each.page) for each in parts}
        rows, archive = drawing(fleet, turbine, markers), Archive(store, turbine)
        for finding in parts:
            past, own_events = pasts[finding.component], events[turbine, finding.component]
            path = folder / finding.page
            problem = unread or _redraw(
                path, settings, fleet, archive, finding, past, own_events, rows
            )
            if problem:
                problems.append(f"{turbine} {finding.component}: {problem}")
                write_page(path, stand_in_page(fleet, finding, problem))
            sisters.add(turbine, finding.component, past)
            spark = sparkline(past) if finding.condition in RAISED else None
            glances[finding.page] = Glance(Strip.of(past), spark)
        progress()
    write_page(folder / "components" / SISTERS_FILE, sisters.script())
    health = data_health(store, found)
    changed = changes(store, found, health.rejected_files)
    plan, unplanned = plan_page(fleet, store, found)
    write_page(folder / PLAN_FILE, plan)
    # Last, so that it never links to a page that is not there yet.
    page = fleet_page(fleet, found, glances, changed, health, doubts(fleet, store))
    index = write_page(folder / "index.html", page)
    for path in earlier.intersection(folder.glob("components/*.html")):
        path.unlink(missing_ok=True)  # Its component has left the fleet.
    return WrittenReport(index, changed, problems + unplanned)


def _histories(fleet: Fleet, store: Store, turbine: str) -> tuple[dict[str, History], str | None]:
    try:
        return histories(fleet, store, turbine), None
    except WindcmError as error:
        return dict.fromkeys(fleet.components(turbine), History.empty()), str(error)


def _redraw(
    path: Path,
    settings: str,
    fleet: Fleet,
    archive: Archive,
    finding: Finding,
    history: History,
    events: list[Row],
    drivetrain: list[list[Link]],
) -> str | None:
    """Draw a page unless it is up to date. Returns what went wrong, if anything did."""
    seal = SEAL.format(digest(settings, finding, history.stamp, events, drivetrain))
    if _last_line(path) == seal:
        return None
    try:
        page = component_page(fleet, archive, finding, history, events, drivetrain)
    except WindcmError as error:
        return str(error)
    except Exception as error:  # One odd component must not cost the fleet its report.
        logger.exception("The page of %s could not be drawn.", finding.name)
        return f"{type(error).__name__}: {error}"
    write_page(path, f"{page}\n{seal}")
    return None


def _last_line(path: Path) -> str:
    length = len(SEAL.format(digest()))
    try:
        with path.open("rb") as file:
            file.seek(-length, 2)
            return file.read().decode(errors="replace")
    except OSError:
        return ""


@cache
def _code_version() -> str:
    """Pages are drawn again when the code that draws them changes."""
    here = Path(__file__).parent
    sources = sorted([*here.rglob("*.py"), *here.glob("templates/*.*")])
    return digest(full_version(), *(path.read_bytes() for path in sources))
