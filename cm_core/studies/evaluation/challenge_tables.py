"""A challenge, as tables of text and a conclusion."""

from collections.abc import Iterator
from datetime import datetime

from cm_core.report.words import Clock, count
from cm_core.studies.evaluation.challenger import LEAST_FAILURES, SIDES, Document
from cm_core.studies.evaluation.tables import Sheet

FIGURES = (
    ("detected", "Failures warned of", "d"),
    ("missed", "Failures missed", "d"),
    ("median_lead_days", "Median notice, days", ".3g"),
    ("false_alarms", "False alarms", "d"),
    ("component_years", "in component-years", ".3g"),
    ("false_alarms_per_component_year", "False alarms a component-year", ".2f"),
    ("acted_on", "Alarms ended by a repair", "d"),
    ("unresolved", "Alarms still open", "d"),
    ("warned_share", "Snapshots at warning or worse", ".1%"),
)
OUTCOMES = {
    "detection": "met a failure",
    "false": "false",
    "acted_on": "ended by a repair",
    "unresolved": "still open",
}
HEADINGS = ("Today", "Challenger")


def sheets(found: Document, clock: Clock) -> list[Sheet]:
    """Those that have rows."""
    named = {f"{each['turbine']} {each['component']}": each for each in found["components"]}
    changes = [(name, *row) for name, each in named.items() for row in _changes(each, clock)]
    notices = [
        (name, _minute(failure["time"], clock), *(_notice(failure, side) for side in SIDES))
        for name, each in named.items()
        for failure in each["failures"]
    ]
    false = [
        (name, *(_false_alarms(each[side]) for side in SIDES))
        for name, each in named.items()
        if any(each[side]["false_alarms"] for side in SIDES)
    ]
    totals = [
        (label, *(_number(found[side][key], style) for side in SIDES))
        for key, label, style in FIGURES
    ]
    every = (
        Sheet("alarms", "Damage alarms that differ", ("", "Change", *HEADINGS, "Outcome"), changes),
        Sheet("notice", "Days of notice before each failure", ("", "Failed", *HEADINGS), notices),
        Sheet("false", "False alarms", ("", *HEADINGS), false),
        Sheet("fleet", "The whole fleet", ("", *HEADINGS), totals),
    )
    return [sheet for sheet in every if sheet.rows]


def conclusion(found: Document) -> str:
    failures = count(found["failures"], "recorded failure")
    too_few = (
        f"The history holds {failures}, which is too few to tell the two apart: it takes at "
        f"least {LEAST_FAILURES}."
    )
    if found["verdict"] == "no_difference":
        same = "No difference: the challenger gives the same damage alarms at the same times."
        return same if found["enough_failures"] else f"{same} {too_few}"
    ours, theirs = (found[side]["false_alarms"] for side in SIDES)
    cost = f"It raises {count(theirs, 'false alarm')}, against {ours} today."
    if found["verdict"] == "too_few_failures":
        return f"{too_few} The challenger's alarms differ. {cost}"
    is_undecided = found["verdict"] == "undecided"
    weight = "too few to tell the two apart" if is_undecided else "unlikely to be chance"
    return (
        f"Of {failures}, the challenger warns earlier of {found['earlier']} and later of "
        f"{found['later']}, which is {weight} (sign test, p = {found['p_value']:.2g}). {cost}"
    )


def _changes(component: Document, clock: Clock) -> Iterator[tuple[str, str, str, str]]:
    for alarm in component["gained"]:
        yield "gained", "–", _minute(alarm["opened"], clock), OUTCOMES[alarm["verdict"]]
    for alarm in component["lost"]:
        yield "lost", _minute(alarm["opened"], clock), "–", OUTCOMES[alarm["verdict"]]
    for pair in component["moved"]:
        old, new = (pair[side] for side in SIDES)
        step = next(key for key in ("opened", "escalated", "closed") if old[key] != new[key])
        outcome = ", then ".join(dict.fromkeys(OUTCOMES[each["verdict"]] for each in (old, new)))
        is_earlier = not old[step] or (new[step] and new[step] < old[step])
        change = f"{step} {'earlier' if is_earlier else 'later'}"
        yield change, _minute(old[step], clock), _minute(new[step], clock), outcome


def _minute(time: str | None, clock: Clock) -> str:
    return clock.minute(datetime.fromisoformat(time)) if time else "never"


def _notice(failure: Document, side: str) -> str:
    days = failure[f"{side}_notice_days"]
    return "missed" if days is None else f"{days:.0f}" if days >= 100 else f"{days:.3g}"


def _false_alarms(figures: Document) -> str:
    rate = _number(figures["false_alarms_per_component_year"], ".2f")
    return f"{figures['false_alarms']} ({rate} a year)"


def _number(value: float | None, style: str) -> str:
    return "–" if value is None else format(value, style)
