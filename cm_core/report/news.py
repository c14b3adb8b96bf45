"""What has happened to the alarms since somebody last heard of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from cm_core.health.life.urgency import URGENCIES, Urgency
from cm_core.report.words import ALARM_KINDS, LOOKS, Clock, Look, closing, spaced
from cm_core.store import Row

Heard = Mapping[str, str]
"""For each alarm's id, the stage at which it was last heard of."""

CLOSED = "closed"


@dataclass(frozen=True)
class News:
    """One step of one alarm. An alarm that `passed` opened and closed unheard."""

    alarm: Row
    step: Literal["opened", "worsened", "closed", "passed", "hastened"]
    status: Row | None = None
    """For an alarm that has `hastened`, the row of `status` with its new urgency."""

    @property
    def is_over(self) -> bool:
        return self.step in ("closed", "passed")

    @property
    def time(self) -> datetime:
        if self.status:
            return self.status["time"]
        worsened = self.alarm["escalated"] if self.step == "worsened" else None
        return self.alarm["closed"] or worsened or self.alarm["opened"]

    @property
    def look(self) -> Look:
        return Look("Closed", "✓", "good") if self.is_over else look_of(self.alarm)

    @property
    def brief(self) -> str:
        """A few words, such as "warning opened"."""
        if self.step == "worsened":
            return "worsened to alarm"
        if self.status:
            return f"urgency rose to “{spaced(self.status['urgency'])}”"
        what = look_of(self.alarm).word.lower()
        if self.alarm["kind"] == "damage":
            what = f"damage {what}"
        elif self.alarm["kind"] == "no_data":
            what = "no-data alarm"
        return f"{what} {'opened and closed' if self.step == 'passed' else self.step}"

    def told(self, clock: Clock) -> str:
        """The step with its time, and the likely fault or why it closed."""
        text = f"{self.brief} on {clock.minute(self.time)}"
        if self.is_over:
            return f"{text}: {closing(self.alarm['closed_by'])}"
        escalated = self.alarm["escalated"]
        if self.step == "opened" and escalated and escalated > self.time:
            text += f" as a warning, and worsened on {clock.minute(escalated)}"
        fault = self.alarm["fault"]
        return f"{text}, likely the {spaced(fault)}" if fault else text


def look_of(alarm: Row) -> Look:
    return LOOKS[alarm["severity"] if alarm["kind"] == "damage" else alarm["kind"]]


def stages(alarms: Iterable[Row]) -> dict[str, str]:
    """What there is to know of `alarms` now."""
    return {alarm["id"]: CLOSED if alarm["closed"] else alarm["severity"] for alarm in alarms}


def news_since(heard: Heard, alarms: Iterable[Row]) -> list[News]:
    """The steps not yet heard of: open alarms first, the worst of them first, then the latest."""
    news = []
    for alarm in alarms:
        before = heard.get(alarm["id"])
        if alarm["closed"]:
            if before != CLOSED:
                news.append(News(alarm, "closed" if before else "passed"))
        elif before in (None, CLOSED):
            news.append(News(alarm, "opened"))
        elif (before, alarm["severity"]) == ("warning", "alarm"):
            news.append(News(alarm, "worsened"))
    return sorted(news, key=importance)


def urgency_news(
    told: Mapping[str, Urgency], alarms: Iterable[Row], statuses: Iterable[Row]
) -> tuple[list[News], dict[str, Urgency]]:
    """Open damage alarms that are more pressing than ever told, and what is told after that.

    A bearing may reach `alarm` many months before it fails, and must not then fall silent.
    """
    by_name = {(row["turbine"], row["component"]): row for row in statuses}
    news, highest = [], {}
    for alarm in (each for each in alarms if each["kind"] == "damage" and not each["closed"]):
        status = by_name.get((alarm["turbine"], alarm["component"]), {})
        now, before = status.get("urgency"), told.get(alarm["id"])
        if known := [urgency for urgency in (now, before) if urgency]:
            highest[alarm["id"]] = urgency = max(known, key=URGENCIES.index)
            if before and urgency != before and urgency in ("within_weeks", "now"):
                news.append(News(alarm, "hastened", status))
    return news, highest


def importance(news: News) -> tuple[bool, int, bool, float]:
    kind = list(ALARM_KINDS).index(news.alarm["kind"])
    return news.is_over, kind, news.alarm["severity"] != "alarm", -news.time.timestamp()
