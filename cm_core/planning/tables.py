"""A plan as tables: of text for the terminal and the page alike, and as CSV."""

import csv
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any, TextIO

from cm_core.report.sheet import Sheet
from cm_core.report.words import Clock, chance, period, spaced
from cm_core.store import Row
from cm_core.store.export import FORMULA_STARTS

_FIGURES = ("installed", "expected", "p10", "p90", "from_damage", "failed")
_HEADINGS = ("Installed", "Expected", "80 % range", "Of damage found", "Failed already")
COLUMNS = {
    "failures": ("type", "component", "part", *_FIGURES, "basis"),
    "parts": ("part", *_FIGURES),
    "visits": (
        *("group", "date", "access", "turbine", "component", "part", "state", "urgency"),
        *("act_by", "overdue", "added_risk", "advice"),
    ),
}


def plan_sheets(plan: Mapping[str, Any], clock: Clock) -> Iterator[Sheet | str]:
    kinds, span = plan["failures"], f"in the {period(plan['days'])} from {clock.day(plan['from'])}"
    yield Sheet(
        "failures",
        f"Failures to expect {span}",
        ("Type", "Component", "Part", *_HEADINGS),
        [[row["type"], row["component"], row["part"] or "–", *_figures(row)] for row in kinds],
        numbers_from=3,
    )
    alike: dict[str, list[str]] = {}
    for row in kinds:
        alike.setdefault(row["basis"], []).append(f"{row['type']} {row['component']}")
    yield from (f"{', '.join(names)}: {basis}" for basis, names in alike.items())
    if plan["parts"]:
        rows = [[row["part"], *_figures(row)] for row in plan["parts"]]
        note = (
            "The top of the range is enough in nine cases out of ten. What has failed already "
            "needs a spare besides."
        )
        yield Sheet("parts", "Spares to order", ("Part", *_HEADINGS), rows, note)
    if not all(row["part"] for row in kinds):
        yield "Give a component its `part` in the fleet file to have its spares summed."
    yield _visits(plan, clock) if plan["visits"] else f"No visit is due {span}."


def write_csv(plan: Mapping[str, Any], table: str, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(COLUMNS[table])
    writer.writerows([_cell(row[name]) for name in COLUMNS[table]] for row in plan[table])


def _figures(row: Row) -> list[str]:
    has_figure = row["expected"] is not None
    return [
        str(row["installed"]),
        f"{row['expected']:.1f}" if has_figure else "no figure",
        f"{row['p10']} to {row['p90']}" if has_figure else "–",
        f"{row['from_damage']:.1f}",
        str(row["failed"]),
    ]


def _visits(plan: Mapping[str, Any], clock: Clock) -> Sheet:
    rows = [
        [
            str(row["group"]),
            clock.day(row["date"]),
            row["access"] or "–",
            f"{row['turbine']} {row['component']}",
            spaced(row["urgency"] or row["state"]),
            ("overdue since " * row["overdue"] + clock.day(row["act_by"]))
            if row["act_by"]
            else "–",
            _risk(row),
        ]
        for row in plan["visits"]
    ]
    headings = ("Group", "Date", "Access", "Component", "Urgency", "Act by", "Added risk")
    note = (
        "A group can share one crane or vessel. The added risk is the chance of failing while it "
        f"waits for the group, which is kept within {100 * plan['added_risk']:g} %."
    )
    return Sheet("visits", "Visits that are due", headings, rows, note, numbers_from=6)


def _risk(visit: Row) -> str:
    if visit["added_risk"] is None:
        return "–" if visit["state"] == "failed" else "unknown"
    return chance(visit["added_risk"]) if visit["added_risk"] else "none"


def _cell(value: object) -> object:
    """Times are in UTC, and no name is left for a spreadsheet to run as a formula."""
    if isinstance(value, datetime):
        return value.isoformat("T", "seconds").replace("+00:00", "Z")
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(FORMULA_STARTS)
    return f"'{value}" if is_formula else value
