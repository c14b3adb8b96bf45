"""The fleet now, worst first, as `status` and the end of a run show it."""

from collections.abc import Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from cm_core.config import Fleet
from cm_core.report.findings import BLIND, Finding, findings, newest_snapshot
from cm_core.report.words import chance
from cm_core.store import Store
from flows.terminal import results, say

STYLES = {
    "bad": "bold red",
    "warning": "dark_orange",
    "watch": "yellow",
    "blind": "magenta",
    "quiet": "dim",
    "good": "green",
}
HEADINGS = (
    "Turbine",
    "Component",
    "State",
    "Since",
    "Novelty",
    "Fault",
    "Chance of failure",
    "Urgency",
    "Days left",
    "To limit",
    "Act by",
)
# What a narrow terminal does without, in that order.
SPARE = ("Since", "Novelty", "To limit", "Fault")
# A log or a pipe has no width, and must not get wrapped cells.
UNLIMITED_WIDTH = 400


def scored(fleet: Fleet, store: Store) -> list[Finding]:
    """The report's findings, once a run has scored the fleet."""
    return findings(fleet, store) if store.status.rows() else []


def print_fleet(found: list[Finding], most: int | None = None) -> None:
    """Print a table of the first `most` findings, and under it whatever needs a sentence."""
    if not found:
        results.print("Nothing has been scored yet.")
        return
    shown, clock = found[:most], found[0].clock
    if not results.is_terminal:
        results.width = UNLIMITED_WIDTH
    results.print(_fitting_table(shown))
    if len(found) > len(shown):
        results.print(f"… and {len(found) - len(shown)} more, none of them worse.")
    results.print()
    for finding in shown:
        advice = [finding.outlook, finding.action] if finding.advice else []
        remark = " ".join(filter(None, [*advice, *finding.cautions]))
        remark = finding.evidence if finding.condition in BLIND else remark
        if remark := " ".join(filter(None, (remark, finding.pinned))):
            say(f"{finding.turbine} {finding.component}: {remark}")
    if newest := newest_snapshot(found):
        results.print(f"The newest snapshot is from {clock.zoned(newest)}.")


def _fitting_table(found: list[Finding]) -> Table:
    unlimited = results.options.update_width(UNLIMITED_WIDTH)
    has_limit = any(map(_days_to_limit, found))
    headings = [heading for heading in HEADINGS if has_limit or heading != "To limit"]
    for dropped in range(len(SPARE) + 1):
        table = _table(found, [heading for heading in headings if heading not in SPARE[:dropped]])
        if results.measure(table, options=unlimited).maximum <= results.width:
            break
    return table


def _table(found: list[Finding], headings: Sequence[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for finding in found:
        cells = dict(zip(HEADINGS, _cells(finding), strict=True))
        table.add_row(*(cells[heading] for heading in headings))
    return table


def _cells(finding: Finding) -> list[Text]:
    return [
        Text(finding.turbine),
        Text(finding.component),
        Text(finding.look.word.lower(), STYLES[finding.look.tone]),
        Text(finding.clock.day(finding.since) if finding.since else ""),
        Text(_novelty(finding)),
        Text(finding.fault or ""),
        Text(_risk(finding)),
        Text(finding.urgency or ""),
        Text(_days_left(finding)),
        Text(_days_to_limit(finding)),
        Text(finding.deadline or ""),
    ]


def _novelty(finding: Finding) -> str:
    if finding.excess is None:
        return ""
    is_lone = finding.excess >= 1 and finding.condition == "normal"
    return f"{finding.excess:.1f}× limit" + (", once" if is_lone else "")


def _days_left(finding: Finding) -> str:
    if finding.life:
        return _with_range(finding, "rul_days")
    return "no trend yet" if finding.advice and finding.urgency and not finding.is_gear else ""


def _risk(finding: Finding) -> str:
    risk = finding.advice.risk if finding.advice else None
    return f"{chance(risk[1])} in {risk[0]:g} d" if risk else ""


def _days_to_limit(finding: Finding) -> str:
    days = finding.status["limit_days_p50"] if finding.limit else None
    return "" if days is None else _with_range(finding, "limit_days") if days else "reached"


def _with_range(finding: Finding, column: str) -> str:
    low, middle, high = (_days(finding.status[f"{column}_p{percent}"]) for percent in (10, 50, 90))
    return f"{middle} ({low}–{high})"


def _days(days: float) -> str:
    return f"{days:.1f}" if days < 10 else f"{days:.0f}"
