"""What the tables say of each component now: its state, the evidence, and what to do."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime

from cm_core.config import Fleet
from cm_core.entries.pins import Pin, pins_in_force
from cm_core.health.life.urgency import URGENCIES
from cm_core.health.reasons import REASON_JSON
from cm_core.health.state.states import STALE, urgency
from cm_core.health.wording import cautions_in_words, finding_in_words
from cm_core.report.advice import Advice
from cm_core.report.words import LOOKS, Clock, Look, period, period_range, sentence, spaced
from cm_core.store import Row, Store
from cm_core.store.clock import present
from cm_core.store.files import digest, slug
from cm_core.store.schemas import STATUS

VISIT = ("failed", "alarm", "warning")
RAISED = (*VISIT, "watch")
BLIND = ("sensor", "no_data", "skipped")

_ACTIONS = {
    "failed": "Replace the {part}, then record the replacement.",
    "alarm": "Inspect {when} and plan the replacement.",
    "warning": "Inspect {when}, and check that a spare is at hand.",
    "watch": "No visit yet. Follow the trend, and look at it during the next service.",
    "sensor": "Check the sensor, its cable and its mounting.",
    "no_data": "Check the logger and its data link.",
    "skipped": "Check that the turbine runs, and that its speed is recorded.",
}


@dataclass(frozen=True)
class Finding:
    """One component's row of `status`, in words."""

    status: Row
    alarms: tuple[Row, ...]
    """All that it ever had, oldest first."""
    clock: Clock
    advice: Advice | None
    """At `warning` or worse, until it has failed."""
    is_stale: bool
    """Whether it has gone unassessed for so long that its state may be out of date."""
    is_gear: bool = False
    pin: Pin | None = None

    @classmethod
    def at(cls, now: datetime | None, status: Row, alarms: list[Row], clock: Clock) -> "Finding":
        assessed, advice = status["time"], None
        if status["state"] in ("warning", "alarm") and not status["failed"]:
            advice = Advice(status, max(now or assessed, assessed), clock)
            status = status | {"urgency": advice.urgency}
        is_stale = bool(now and assessed and now - assessed >= STALE)
        return cls(status, tuple(alarms), clock, advice, is_stale)

    @property
    def turbine(self) -> str:
        return self.status["turbine"]

    @property
    def component(self) -> str:
        return self.status["component"]

    @property
    def name(self) -> str:
        return f"{self.turbine} {spaced(self.component)}"

    @property
    def noun(self) -> str:
        return "gear stage" if self.is_gear else "bearing"

    @property
    def page(self) -> str:
        """Its page, from the report's folder."""
        return page_of(self.turbine, self.component)

    @property
    def open_alarms(self) -> list[Row]:
        return [alarm for alarm in self.alarms if alarm["closed"] is None]

    @property
    def condition(self) -> str:
        """A key of `LOOKS`. A component that nobody can hear is not called normal."""
        state = self.status["state"]
        if self.status["failed"]:
            return "failed"
        if state in RAISED:
            return state
        kinds = {alarm["kind"] for alarm in self.open_alarms}
        if blind := [kind for kind in ("no_data", "sensor") if kind in kinds]:
            return blind[0]
        if self.is_behind and self.status["last_snapshot"] - self.status["time"] >= STALE:
            return "skipped"
        return state or ("skipped" if self.status["last_snapshot"] else "no_data")

    @property
    def look(self) -> Look:
        return LOOKS[self.condition]

    @property
    def since(self) -> datetime | None:
        if self.condition == "skipped":
            return self.status["time"] if self.is_behind else None
        if self.condition in BLIND:
            opened = (a["opened"] for a in self.open_alarms if a["kind"] == self.condition)
            return min(opened, default=None)
        return self.status["failed"] or self.status["since"]

    @property
    def is_behind(self) -> bool:
        """Whether the latest snapshots were skipped, so that the state is from an earlier one."""
        assessed, last = self.status["time"], self.status["last_snapshot"]
        return bool(assessed and last and assessed < last)

    @property
    def excess(self) -> float | None:
        """Novelty over its threshold."""
        novelty, threshold = self.status["novelty"], self.status["threshold"]
        return novelty / threshold if novelty is not None and threshold else None

    @property
    def fault(self) -> str | None:
        """The last fault named in this episode: a single snapshot may be too unclear to name it."""
        named = [alarm["fault"] for alarm in self.open_alarms if alarm["fault"]]
        fault = self.status["fault"] or (named[-1] if named else None)
        return spaced(fault) if fault and self.condition in RAISED else None

    @property
    def act_by(self) -> datetime | None:
        return self.advice.act_by if self.advice else None

    @property
    def life(self) -> str | None:
        """The remaining life at the last score, with its interval, and its date if that is old."""
        if self.status["rul_days_p50"] is None or self.condition == "failed":
            return None
        return f"{period(self.status['rul_days_p50'])} ({self.life_range}){self.life_date}"

    @property
    def life_date(self) -> str:
        return f", counted from {self.clock.day(self.status['time'])}" if self.is_stale else ""

    @property
    def life_range(self) -> str:
        return period_range(self.status["rul_days_p10"], self.status["rul_days_p90"])

    @property
    def verdict(self) -> str:
        """The state, since when, and the likely fault."""
        since = f" since {self.clock.day(self.since)}" if self.since else ""
        if self.condition == "failed":
            return f"Recorded as failed{since.replace('since', 'on')}, and not yet replaced."
        if self.condition == "no_data":
            return f"Snapshots are missing, so the {self.noun}'s condition is unknown."
        if self.condition in BLIND:
            return f"{self.look.word}{since}, so the {self.noun}'s condition is unknown."
        if self.fault:
            text = f"{self.look.word}{since}, with likely damage to the {self.fault}."
        elif self.is_gear and self.condition in VISIT:
            text = f"{self.look.word}{since}, with likely damage to the gears of this stage."
        else:
            unnamed = " The damaged part cannot be named." if self.condition in VISIT else ""
            text = f"{self.look.word}{since}.{unnamed}"
        onset = next((a["opened"] for a in self.open_alarms if a["kind"] == "damage"), None)
        if self.condition == "alarm" and onset and not since.endswith(f" {self.clock.day(onset)}"):
            text += f" First warning on {self.clock.day(onset)}."
        return text

    @property
    def evidence(self) -> str:
        if self.condition in BLIND:
            return self.clock.retold(self.status["note"] or self.status["reason"])
        return self._reason()[0]

    @property
    def cautions(self) -> list[str]:
        """What to weigh before believing the state, or sending anyone up."""
        if self.condition in BLIND:
            return []
        return list(filter(None, (self._reason()[1], *self.notes)))

    @property
    def notes(self) -> list[str]:
        """Why it is not heard as it should be, and what that means for its state."""
        notes = [self.clock.retold(self.status["note"])]
        if self.is_stale and self.condition in ("alarm", "warning", "watch"):
            day = self.clock.day(self.status["time"])
            notes.append(f"It was last assessed on {day}, and may be worse by now.")
        return list(filter(None, notes))

    @property
    def pinned(self) -> str | None:
        """Who has overruled the choice of its baseline, and why."""
        if not (pin := self.pin):
            return None
        who = f"{pin.entry.author} on {self.clock.day(pin.entry.stored)}"
        return f"The baseline {pin.version} was pinned by {who}. {sentence(pin.entry.note)}".strip()

    @property
    def deadline(self) -> str | None:
        """The act-by date, and whether it is overdue."""
        return self.advice.deadline if self.advice else None

    @property
    def urgency(self) -> str | None:
        if self.condition not in ("alarm", "warning", "watch") or not self.status["urgency"]:
            return None
        return spaced(self.status["urgency"])

    @property
    def outlook(self) -> str:
        """The chance of failure, the remaining life, and whether the level is on a plateau."""
        if not self.advice:
            return ""
        life = f"Remaining life: {self.life}." if self.life else ""
        return " ".join(filter(None, (self.advice.lead, life, self.advice.plateau)))

    @property
    def limit(self) -> str | None:
        """How near the level is to the limit that is set for it, and when it will get there."""
        status = self.status
        if not status["limit_basis"] or self.condition == "failed":
            return None
        if not status["limit_days_p50"]:
            return sentence(status["limit_basis"])
        days = period(status["limit_days_p50"])
        spread = period_range(status["limit_days_p10"], status["limit_days_p90"])
        return sentence(
            f"{status['limit_basis']}, and will reach it in about {days} ({spread}){self.life_date}"
        )

    @property
    def action(self) -> str:
        """What to do and by when, with whatever it takes to square that with the figures."""
        if self.status["fleet_wide"] and self.condition == "watch":
            return "No visit yet. Look for a common cause, such as the weather or a new setting."
        advice = self.advice
        said = [
            _ACTIONS.get(self.condition, "").format(when=advice and advice.when, part=self.noun)
        ]
        if advice and (self.condition, advice.urgency) == ("alarm", "now"):
            said.append("Until then, consider reducing the load.")
        if advice and advice.urgency and not advice.act_by:
            why = "Gears get no remaining life" if self.is_gear else "There is no trend yet"
            said.append(f"{why}, so no date can be given.")
        return " ".join(said + (advice.reasons if advice else []))

    @property
    def row(self) -> Row:
        """Its status as JSON gives it, with the advice in the words of the report."""
        advice = " ".join(filter(None, (self.outlook, self.action))) or None
        return self.status | {
            "overdue": bool(self.advice and self.advice.is_overdue),
            "advice": advice,
            "pinned_version": self.pin and self.pin.version,
            "pinned_by": self.pin and self.pin.entry.author,
        }

    def _reason(self) -> tuple[str, str]:
        """What was found, and the cautions that go with it."""
        if parts := self.status.get("reason_parts"):
            reason = REASON_JSON.validate_json(parts)
            return sentence(finding_in_words(reason)), cautions_in_words(reason)
        return sentence(self.status["reason"]), ""  # Release 1 stored only the sentences.


def page_of(turbine: str, component: str) -> str:
    # The digest tells apart names that differ only in case, or in where the hyphen falls.
    return f"components/{slug(turbine)}-{slug(component)}-{digest(turbine, component)[:6]}.html"


def findings(fleet: Fleet, store: Store) -> list[Finding]:
    """A finding for every component in the fleet file, the most urgent first."""
    known = {(row["turbine"], row["component"]): row for row in store.status.rows()}
    alarms = defaultdict(list)
    for alarm in store.alarms.rows():
        alarms[alarm["turbine"], alarm["component"]].append(alarm)
    clock, now, found = Clock.of(fleet), present(store), []
    pins = pins_in_force(fleet, store)
    for turbine in fleet.turbines:
        blank = dict.fromkeys(STATUS.names) | {"turbine": turbine}
        for name, part in fleet.components(turbine).items():
            status = blank | {"component": name} | known.get((turbine, name), {})
            finding = Finding.at(now, status, alarms[turbine, name], clock)
            found.append(replace(finding, is_gear=bool(part.gear), pin=pins.get((turbine, name))))
    return sorted(found, key=_most_pressing_first)


def _most_pressing_first(finding: Finding) -> tuple[object, ...]:
    """Within a state, damage goes by its urgency, its chance of failure, and then its date."""
    advice, (state, *rest) = finding.advice, urgency(finding.status)
    step = URGENCIES.index(advice.urgency or URGENCIES[0]) if advice else 0
    # Chances that read alike are equal. Among those "over 99 %", an echo would outrank its source.
    chance = min(round(advice.risk[1], 2), 0.99) if advice and advice.risk else 0
    return state, -step, -chance, *rest


def newest_snapshot(found: list[Finding]) -> datetime | None:
    return max(filter(None, (finding.status["last_snapshot"] for finding in found)), default=None)


def headline(found: list[Finding]) -> str:
    """The whole fleet in one sentence."""
    visits = list(dict.fromkeys(f.turbine for f in found if f.condition in VISIT))
    if len(visits) > 3:
        return f"{len(visits)} turbines need a visit, {visits[0]} first."
    if len(visits) > 1:
        return f"{', '.join(visits[:-1])} and {visits[-1]} need a visit."
    if visits:
        return f"{visits[0]} needs a visit."
    if any(f.condition in BLIND for f in found):
        return "No damage alarm is open, but not every bearing is being monitored."
    if any(f.condition == "learning" for f in found):
        return "No damage alarm is open, but baselines are still being learned."
    return "No turbine needs a visit."
