"""The fleet in a few lines of Markdown, for Prefect's and MLflow's pages."""

import re
from collections import Counter

from cm_core.config import Fleet
from cm_core.report.findings import Finding, findings, headline, newest_snapshot
from cm_core.report.words import LOOKS, Clock, count, is_simulated
from cm_core.store import Store

HEADINGS = ("Turbine", "Component", "State", "Since", "Likely fault", "Outlook", "Action")


def fleet_summary(fleet: Fleet) -> str:
    """What needs attention, most urgent first. The same tables give the same text."""
    store = Store(fleet.workspace)
    found = findings(fleet, store)
    newest, tally = newest_snapshot(found), Counter(finding.condition for finding in found)
    states = ", ".join(f"{tally[key]} {LOOKS[key].word.lower()}" for key in LOOKS if tally[key])
    rejected = len({row["source_file"] for row in store.rejected.rows()})
    facts = [
        "Simulated data." if is_simulated(fleet) else "",
        f"Data up to {Clock.of(fleet).zoned(newest)}." if newest else "No data yet.",
        f"{count(len(found), 'component')}: {states}.",
        f"{count(rejected, 'file')} rejected." if rejected else "",
    ]
    lines = [f"# {markdown_text(fleet.name)}", "", f"**{markdown_text(headline(found))}**", ""]
    lines.append(" ".join(filter(None, facts)))
    if rows := [_cells(finding) for finding in found if finding.action]:
        lines.append("")
        lines += [f"| {' | '.join(row)} |" for row in (HEADINGS, ["---"] * len(HEADINGS), *rows)]
    return "\n".join([*lines, ""])


def _cells(finding: Finding) -> list[str]:
    cells = (
        finding.turbine,
        finding.component,
        finding.look.word,
        finding.since and finding.clock.day(finding.since),
        finding.fault,
        finding.outlook or finding.life,
        finding.action,
    )
    return [markdown_text(cell or "–") for cell in cells]


def markdown_text(text: str) -> str:
    """A user's words, with nothing left that Markdown would obey."""
    return re.sub(r"[\\`*\[\]<>|&~]|\b_|_\b", r"\\\g<0>", " ".join(text.split()))
