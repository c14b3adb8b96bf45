"""The words of notifications: plain text that reads the same in mail and in chat."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from cm_core.config import Fleet
from cm_core.health.state.alarms import REMOVED
from cm_core.report.findings import VISIT, Finding
from cm_core.report.news import News
from cm_core.report.words import Clock, count, is_simulated

# Nobody reads past this many.
MOST_ITEMS = 8

RUN_FAILED = "the run failed"
RUN_TOO_LONG = "a run has taken over a day"
DISK_NEARLY_FULL = "the disk is nearly full"

Tone = Literal["info", "success", "warning", "failure"]
"""As Apprise names them."""


class Bulletin(NamedTuple):
    """Trouble with the monitoring itself. The outbox stores it as a list, in this order."""

    time: str
    texts: list[str]
    title: str = RUN_FAILED


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    brief: str
    """The body in a few words, for a service that does not take it whole."""
    tone: Tone


def alarm_message(fleet: Fleet, news: Sequence[News], found: Sequence[Finding]) -> Message:
    """One message for all of a run's news, so that a backfill floods nobody."""
    by_name = {(finding.turbine, finding.component): finding for finding in found}
    fresh = [item for item in news if item.step != "passed"]
    if len(news) == 1:
        fresh = list(news)
    shown, rest = fresh[:MOST_ITEMS], []
    if len(fresh) > MOST_ITEMS:
        rest.append(f"The report lists {count(len(fresh) - MOST_ITEMS, 'more change')}.")
    if passed := len(news) - len(fresh):
        rest.append(f"{count(passed, 'past alarm')} opened and closed, and need no action.")
    lines = [*(_paragraph(fleet, item, by_name) for item in shown), *rest]
    brief = [*(f"{_subject(item)}: {item.brief}." for item in shown), *rest]
    title = f"{_subject(fresh[0])}: {fresh[0].brief}" if fresh else "no new alarm is open"
    if len(fresh) > 1:
        title += f", and {count(len(fresh) - 1, 'more change')}"
    still_open = [item.alarm["severity"] for item in news if not item.is_over]
    if not still_open and all(item.alarm["closed_by"] != REMOVED for item in fresh):
        return _message(fleet, title, lines, brief, "success")
    return _message(fleet, title, lines, brief, "failure" if "alarm" in still_open else "warning")


def notice_message(fleet: Fleet, notices: Sequence[Bulletin]) -> Message:
    """One message for notices that share a title, the oldest first."""
    title, runs_failed = notices[0].title, notices[0].title == RUN_FAILED
    items = [f"{notice.time}: {text}" for notice in notices for text in notice.texts]
    brief = [f"The log of {notices[-1].time} says more."]
    if not runs_failed:  # Of a lasting state, only the latest matters.
        return _message(fleet, title, items[-1:], brief, "warning")
    lead = "Part of the fleet may not be up to date."
    lines = [lead, *items[-MOST_ITEMS:]]
    if len(items) > MOST_ITEMS:
        lines.append(f"The log has {count(len(items) - MOST_ITEMS, 'more failure')}.")
    title = title if len(notices) == 1 else f"{len(notices)} runs failed"
    return _message(fleet, title, lines, [lead, *brief], "failure")


def trial_message(fleet: Fleet) -> Message:
    lines = ["This address works. Nothing is wrong."]
    return _message(fleet, "test message", lines, lines, "info")


def _subject(news: News) -> str:
    return " ".join(filter(None, (news.alarm["turbine"], news.alarm["component"])))


def _paragraph(fleet: Fleet, news: News, by_name: Mapping[tuple[str, str], Finding]) -> str:
    parts = [f"{_subject(news)}: {news.told(Clock.of(fleet))}."]
    finding = by_name.get((news.alarm["turbine"], news.alarm["component"]))
    if news.is_over:
        return parts[0]
    if finding and news.alarm["kind"] == "damage" and finding.condition in VISIT:
        parts += [finding.outlook, finding.action, finding.evidence, *finding.cautions]
    else:
        parts.append(Clock.of(fleet).retold(news.alarm["reason"]))
        if finding and finding.condition == news.alarm["kind"]:
            parts.append(finding.action)
    return " ".join(filter(None, parts))


def _message(
    fleet: Fleet, title: str, paragraphs: Sequence[str], brief: Sequence[str], tone: Tone
) -> Message:
    notes = [
        "The data is simulated." if is_simulated(fleet) else "",
        f"Times are in {Clock.of(fleet).zone.key}.",
        f"Report: {fleet.notifications.report_url}" if fleet.notifications.report_url else "",
    ]
    title, ending = " ".join(f"[{fleet.name}] {title}".split()), " ".join(filter(None, notes))
    return Message(title, "\n\n".join([*paragraphs, ending]), "\n".join([*brief, ending]), tone)
