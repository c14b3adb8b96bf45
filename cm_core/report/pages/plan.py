"""The plan's page: next year's failures and spares, and the visits that are due."""

import io
from collections.abc import Mapping, Sequence
from urllib.parse import quote

from cm_core.config import Fleet
from cm_core.errors import WindcmError
from cm_core.planning import make_plan
from cm_core.planning.tables import COLUMNS, plan_sheets, write_csv
from cm_core.report.findings import Finding
from cm_core.report.page import render
from cm_core.report.sheet import Sheet
from cm_core.report.words import Clock, is_simulated
from cm_core.store import Store

PLAN_FILE = "plan.html"


def plan_page(fleet: Fleet, store: Store, found: Sequence[Finding]) -> tuple[str, list[str]]:
    """The page, and why the plan could not be made, if so. An old plan would mislead."""
    try:
        plan = make_plan(fleet, store, found)
    except WindcmError as error:
        return _render(fleet, [f"The plan could not be made. {error}"], {}), [f"the plan: {error}"]
    downloads = {}
    for table in COLUMNS:
        write_csv(plan, table, text := io.StringIO())
        downloads[table] = f"data:text/csv;charset=utf-8,{quote(text.getvalue())}"
    return _render(fleet, list(plan_sheets(plan, Clock.of(fleet))), downloads), []


def _render(fleet: Fleet, sheets: Sequence[Sheet | str], downloads: Mapping[str, str]) -> str:
    return render(
        "plan.html",
        title="Plan",
        fleet=fleet,
        simulated=is_simulated(fleet),
        sheets=sheets,
        downloads=downloads,
    )
