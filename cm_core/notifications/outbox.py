"""What is owed to whom, and what has been told.

Alarm news is the difference between the `alarms` table and what a destination has heard, so
whatever is not delivered is simply news again next time. Trouble with the monitoring itself has no
table, so it waits here as notices.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cached_property

from pydantic import BaseModel, ValidationError

from cm_core.addresses import public_address
from cm_core.config import Fleet
from cm_core.config.notifications import Recipient
from cm_core.errors import StoreError, WindcmError
from cm_core.health.life.urgency import Urgency
from cm_core.notifications.destinations import Destination, destinations
from cm_core.notifications.heartbeat import ping
from cm_core.notifications.messages import RUN_FAILED, Bulletin, alarm_message, notice_message
from cm_core.report.findings import Finding, findings
from cm_core.report.news import importance, news_since, stages, urgency_news
from cm_core.report.words import Clock
from cm_core.store import Row, Store
from cm_core.store.entry_log import Entry
from cm_core.store.files import digest

OUTBOX = "outbox"
# No list in the outbox grows past this, however long an address stays down.
MOST_KEPT = 50
MOST_CHARACTERS = 400


def tell_of_run(fleet: Fleet, failures: Sequence[str], run_id: str | None = None) -> list[str]:
    """Tell what a daily run found and what failed in it. Returns what could not be done."""
    warnings = []
    if fleet.notifications.to:
        with Outbox.open(fleet) as outbox:
            outbox.add_run(failures, run_id)
            warnings = outbox.deliver()
    if fleet.notifications.heartbeat and not failures and (problem := ping(fleet.notifications)):
        warnings.append(f"notifications.heartbeat: {problem}.")
    return warnings


def tell_of_trouble(
    fleet: Fleet, title: str, text: str, time: datetime, run_id: str | None = None
) -> list[str]:
    """Tell what a run could not tell itself, unless the run `run_id` has told how it went."""
    if not fleet.notifications.to:
        return []
    try:
        with Outbox.open(fleet) as outbox:
            if run_id in outbox.record.runs:
                return []
            outbox.add(title, [text], time)
            return outbox.deliver()
    except (StoreError, OSError) as error:  # A lost disk may be the very trouble to be told.
        warnings = [f"the outbox cannot be opened, so nothing is kept: {error}"]
    message = notice_message(fleet, [_notice(fleet, title, [text], time)])
    for destination in filter(_wants_notices, destinations(fleet.notifications)):
        if problem := destination.send(message):
            warnings.append(f"{destination.name}: {problem}.")
    return warnings


class Box(BaseModel):
    """What one destination has heard, and what it is still owed."""

    heard: dict[str, str] = {}
    """For each alarm's id, the stage at which it was last told."""
    urgencies: dict[str, Urgency] = {}
    """For each open damage alarm's id, the highest urgency that it is known to have had."""
    failed_runs: list[Bulletin] = []
    problem: str | None = None
    """Why something is waiting. The report shows it."""


class OutboxRecord(BaseModel):
    """The file `state/outbox.json`."""

    boxes: dict[str, Box] = {}
    told: dict[str, list[str]] = {}
    """For each title, a digest of the day and the text of each recent notice."""
    runs: list[str] = []
    """The ids of the recent runs that have told how they went."""
    last_failure: str | None = None
    """Release 1 kept this one digest in place of `told`."""


class Outbox:
    def __init__(self, fleet: Fleet, store: Store) -> None:
        self._fleet, self._store = fleet, store
        self._warnings: list[str] = []
        try:
            self.record = OutboxRecord.model_validate(store.recall(OUTBOX))
        except (StoreError, OSError, ValidationError):  # Hearing twice beats hearing nothing.
            self._warnings.append("the outbox was damaged, so every address counts as new.")
            self.record = OutboxRecord()
        if self.record.last_failure:
            self.record.told[RUN_FAILED], self.record.last_failure = (
                [self.record.last_failure],
                None,
            )
        self._owed = self._match(destinations(fleet.notifications))
        self._on_record = self._told()
        for key, box in self.record.boxes.items():  # The outbox's own file may be lost or old.
            box.heard |= self._on_record[key].heard
            box.urgencies |= self._on_record[key].urgencies

    @classmethod
    @contextmanager
    def open(cls, fleet: Fleet) -> Iterator["Outbox"]:
        store = Store.create(fleet.workspace)
        with store.lock(OUTBOX):
            yield cls(fleet, store)

    def add_run(self, failures: Sequence[str], run_id: str | None) -> None:
        """After a good run, a failure that comes back is news again."""
        if run_id:
            self.record.runs = [*self.record.runs, run_id][-MOST_KEPT:]
        if failures:
            self.add(RUN_FAILED, failures, datetime.now(UTC))
        else:
            self.record.told.pop(RUN_FAILED, None)

    def add(self, title: str, texts: Sequence[str], time: datetime) -> None:
        """Owe a notice to all who want those, unless the same has been told on that day."""
        notice, day = _notice(self._fleet, title, texts, time), Clock.of(self._fleet).day(time)
        # Other trouble than a failed run is a lasting state, whose figures differ at each look.
        mark = digest(sorted(notice.texts) if title == RUN_FAILED else title, day)
        if mark in (told := self.record.told.get(title, [])):
            return
        self.record.told[title] = [*told, mark][-MOST_KEPT:]
        for destination, box in self._owed:
            if _wants_notices(destination):
                box.failed_runs = [*box.failed_runs, notice][-MOST_KEPT:]

    def deliver(self) -> list[str]:
        """Send all that is owed, everybody's alarms first. Returns what could not be done."""
        for _, box in self._owed:
            box.problem = None
        self._save()
        for send in (self._send_alarms, self._send_notices):
            for destination, box in self._owed:
                for problem in send(destination, box):
                    if problem:
                        box.problem = f"{destination.name}: {problem}"
                    self._save()
        waiting = [f"a message is kept for {box.problem}." for _, box in self._owed if box.problem]
        return list(dict.fromkeys([*self._warnings, *waiting]))

    def _match(self, found: Sequence[Destination]) -> list[tuple[Destination, Box]]:
        """Pair destinations with their boxes, and drop the boxes of those that are gone.

        An address that cannot be read just now keeps the boxes of all its mailboxes. A mailbox
        with no box starts from that of its whole address, which is all that release 1 kept.
        """
        kept = self.record.boxes
        owed: dict[str, tuple[Destination, Box]] = {}
        for destination in found:
            own = {key: box for key, box in kept.items() if key.startswith(destination.key)}
            if not (own and destination.problem):
                wider = (box for key, box in kept.items() if destination.key.startswith(key))
                own = {destination.key: next(wider, Box()).model_copy(deep=True)}
            owed |= {key: (destination, box) for key, box in own.items()}
        self.record.boxes = {key: box for key, (_, box) in owed.items()}
        return list(owed.values())

    def _send_alarms(self, destination: Destination, box: Box) -> Iterator[str | None]:
        """Yields the problem, or None, of the one message that is due, if any is."""
        try:
            # Whoever has heard of an alarm hears of its end, even if a correction made it milder.
            alarms = [
                alarm
                for alarm in self._store.alarms.rows()
                if alarm["id"] in box.heard or _concerns(destination.recipient, alarm)
            ]
        except WindcmError as error:
            yield str(error)
            return
        news, problem = news_since(box.heard, alarms), None
        statuses = (finding.status for finding in self._findings)
        hastened, urgencies = urgency_news(box.urgencies, alarms, statuses)
        others = {each.alarm["id"] for each in news}  # Their messages give the urgency anyway.
        news = sorted(
            [*news, *(n for n in hastened if n.alarm["id"] not in others)], key=importance
        )
        if news:
            problem = destination.send(alarm_message(self._fleet, news, self._findings))
        if problem is None:
            box.heard, box.urgencies = stages(alarms) if news else box.heard, urgencies
        yield problem

    def _send_notices(self, destination: Destination, box: Box) -> Iterator[str | None]:
        """Yields the problem, or None, of one message for each kind of trouble."""
        for title in dict.fromkeys(notice.title for notice in box.failed_runs):
            alike = [notice for notice in box.failed_runs if notice.title == title]
            problem = destination.send(notice_message(self._fleet, alike))
            if problem is None:
                box.failed_runs = [notice for notice in box.failed_runs if notice.title != title]
            yield problem

    @cached_property
    def _findings(self) -> list[Finding]:
        """An alarm goes out with its own reason if the tables that say more are damaged."""
        with suppress(WindcmError):
            return findings(self._fleet, self._store)
        return []

    def _told(self) -> dict[str, Box]:
        """What the record says that each mailbox has heard."""
        told: dict[str, Box] = defaultdict(Box)
        with suppress(StoreError):
            for news in (entry.details for entry in self._store.entry_log.read().of("told")):
                told[news["box"]].heard |= news["heard"]
                told[news["box"]].urgencies |= news["urgencies"]
        return told

    def _save(self) -> None:
        """A full disk is when word is needed most, so it may cost a repeat but never a message."""
        try:
            for key, box in self.record.boxes.items():
                known = self._on_record[key]
                heard = dict(box.heard.items() - known.heard.items())
                urgencies = dict(box.urgencies.items() - known.urgencies.items())
                if heard or urgencies:
                    details = {"box": key, "heard": heard, "urgencies": urgencies}
                    self._store.entry_log.add([Entry("told", details=details)])
                    known.heard, known.urgencies = dict(box.heard), dict(box.urgencies)
            self._store.remember(OUTBOX, value=self.record.model_dump(mode="json"))
        except StoreError as error:
            self._warnings.append(f"messages may be repeated: {error}")


def _notice(fleet: Fleet, title: str, texts: Sequence[str], time: datetime) -> Bulletin:
    """An error's text may be long, and may hold a server's address with its password."""
    lines = [public_address(" ".join(text.split()))[:MOST_CHARACTERS] for text in texts]
    return Bulletin(Clock.of(fleet).minute(time), lines, title)


def _wants_notices(destination: Destination) -> bool:
    return "failed_run" in destination.recipient.about


def _concerns(recipient: Recipient, alarm: Row) -> bool:
    too_mild = alarm["kind"] == "damage" and recipient.severity == "alarm" != alarm["severity"]
    return alarm["kind"] in recipient.about and not too_mild
