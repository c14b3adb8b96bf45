"""The words of notifications: plain text that reads the same in mail and in chat."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from cm_core.config import Fleet
from cm_core.health.state.alarms import REMOVED
from cm_core.report.findings import VISIT, Finding
from cm_core.report.news import News
from cm_core.report.words import Clock, count, is_simulated

# Chat services cut long messages short, and nobody reads past this many anyway.
MOST_ITEMS = 8


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    tone: Literal["info", "success", "warning", "failure"]
    """As Apprise names them."""


def alarm_message(fleet: Fleet, news: Sequence[News], found: Sequence[Finding]) -> Message:
    """One message for all of a run's news, so that a backfill floods nobody."""
    by_name = {(finding.turbine, finding.component): finding for finding in found}
    fresh = [item for item in news if item.step != "passed"]
    if len(news) == 1:
        fresh = list(news)
    lines = [_paragraph(fleet, item, by_name) for item in fresh[:MOST_ITEMS]]
    if len(fresh) > MOST_ITEMS:
        lines.append(f"The report lists {count(len(fresh) - MOST_ITEMS, 'more change')}.")
    if passed := len(news) - len(fresh):
        lines.append(f"{count(passed, 'past alarm')} opened and closed, and need no action.")
    title = f"{_subject(fresh[0])}: {fresh[0].brief}" if fresh else "no new alarm is open"
    if len(fresh) > 1:
        title += f", and {count(len(fresh) - 1, 'more change')}"
    still_open = [item.alarm["severity"] for item in news if not item.is_over]
    if not still_open and all(item.alarm["closed_by"] != REMOVED for item in fresh):
        return _message(fleet, title, lines, "success")
    return _message(fleet, title, lines, "failure" if "alarm" in still_open else "warning")


def failure_message(fleet: Fleet, runs: Sequence[tuple[str, Sequence[str]]]) -> Message:
    """`runs` holds the time of each run, and what failed in it."""
    items = [f"{time}: {text}" for time, failures in runs for text in failures]
    lines = ["Part of the fleet may not be up to date.", *items[-MOST_ITEMS:]]
    if len(items) > MOST_ITEMS:
        lines.append(f"The log has {count(len(items) - MOST_ITEMS, 'more failure')}.")
    title = "the run failed" if len(runs) == 1 else f"{len(runs)} runs failed"
    return _message(fleet, title, lines, "failure")


def trial_message(fleet: Fleet) -> Message:
    return _message(fleet, "test message", ["This address works. Nothing is wrong."], "info")


def _subject(news: News) -> str:
    return " ".join(filter(None, (news.alarm["turbine"], news.alarm["component"])))


def _paragraph(fleet: Fleet, news: News, by_name: Mapping[tuple[str, str], Finding]) -> str:
    parts = [f"{_subject(news)}: {news.told(Clock.of(fleet))}."]
    finding = by_name.get((news.alarm["turbine"], news.alarm["component"]))
    if news.is_over:
        return parts[0]
    if finding and news.alarm["kind"] == "damage" and finding.condition in VISIT:
        life = f"Remaining life: {finding.life}." if finding.life else ""
        parts += [finding.evidence, life, *finding.cautions, finding.action]
    else:
        parts.append(Clock.of(fleet).retold(news.alarm["reason"]))
        if finding and finding.condition == news.alarm["kind"]:
            parts.append(finding.action)
    return " ".join(filter(None, parts))


def _message(
    fleet: Fleet,
    title: str,
    lines: Sequence[str],
    tone: Literal["info", "success", "warning", "failure"],
) -> Message:
    ending = [
        "The data is simulated." if is_simulated(fleet) else "",
        f"Times are in {Clock.of(fleet).zone.key}.",
        f"Report: {fleet.notifications.report_url}" if fleet.notifications.report_url else "",
    ]
    body = "\n\n".join([*lines, " ".join(filter(None, ending))])
    return Message(" ".join(f"[{fleet.name}] {title}".split()), body, tone)
