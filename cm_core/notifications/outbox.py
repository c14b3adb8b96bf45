"""Tell people when an alarm opens, worsens or closes, and when a run fails.

The outbox holds what each recipient has heard, and the failures that it is still owed. News is
the difference from the alarms table, so whatever is not delivered is simply news again next time.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from cm_core.addresses import public_address
from cm_core.config import Fleet
from cm_core.config.notifications import Recipient
from cm_core.errors import StoreError, WindcmError
from cm_core.notifications.messages import Message, alarm_message, failure_message
from cm_core.report.findings import findings
from cm_core.report.news import news_since, stages
from cm_core.report.words import Clock
from cm_core.store import Row, Store
from cm_core.store.files import digest

OUTBOX = "outbox"
# An address that stays down must not grow the outbox for ever.
MOST_FAILED_RUNS = 50
MOST_CHARACTERS = 400
# These write whole addresses into their records, tokens included.
TELLTALE_LOGGERS = ("apprise", "urllib3.connectionpool", "urllib3.connection")

logger = logging.getLogger("prefect.windcm")


def tell_of_run(fleet: Fleet, failures: list[str]) -> int:
    """Send each recipient what it has not heard, and return how many could not be reached."""
    if not fleet.notifications.to:
        return 0
    store = Store.create(fleet.workspace)
    with store.lock(OUTBOX):
        told = [public_address(" ".join(text.split()))[:MOST_CHARACTERS] for text in failures]
        return _Outbox(fleet, store).empty(told)


def send(recipient: Recipient, message: Message) -> str | None:
    """Deliver one message. Returns None, or why it failed in words that hold no secret."""
    import apprise

    try:
        address = recipient.address()
    except WindcmError as error:
        return str(error)
    with _unlogged():
        service = apprise.Apprise(asset=apprise.AppriseAsset(app_id="windcm", app_desc="windcm"))
        try:
            if not service.add(address):
                return "Apprise does not understand the address"
            delivered = service.notify(
                message.body, message.title, message.tone, body_format=apprise.NotifyFormat.TEXT
            )
        except Exception as error:  # A plugin's own text could hold the address.
            return f"Apprise failed with {type(error).__name__}"
    return None if delivered else "the service could not be reached, or refused the message"


class _Outbox:
    def __init__(self, fleet: Fleet, store: Store) -> None:
        self.fleet, self.store, self.now = fleet, store, datetime.now(UTC)
        try:
            kept = store.recall(OUTBOX)
        except StoreError:  # Hearing of the open alarms twice beats hearing nothing.
            logger.warning("The outbox is damaged, so every address counts as new.")
            kept = {}
        self.last_failure = kept.get("last_failure")
        self.boxes: dict[str, dict[str, Any]] = {
            key: kept.get("boxes", {}).get(key, {"heard": {}, "failed_runs": []})
            for key in map(_key, fleet.notifications.to)
        }

    def empty(self, failures: list[str]) -> int:
        self._queue(failures)
        unreached = 0
        for number, recipient in enumerate(self.fleet.notifications.to):
            box = self.boxes[_key(recipient)]
            problem = self._send_failures(recipient, box) or self._send_news(recipient, box)
            box["problem"] = problem and f"notifications.to[{number}]: {problem}"
            if problem:
                unreached += 1
                logger.warning("%s. The message is kept for the next run.", box["problem"])
            self._save()
        return unreached

    def _queue(self, failures: list[str]) -> None:
        """A failure that repeats is told once a day."""
        clock = Clock.of(self.fleet)
        failure = digest(sorted(failures), clock.day(self.now)) if failures else None
        if failure and failure != self.last_failure:
            for recipient in self.fleet.notifications.to:
                if "failed_run" in recipient.about:
                    runs = self.boxes[_key(recipient)]["failed_runs"]
                    runs[:] = [*runs, [clock.minute(self.now), failures]][-MOST_FAILED_RUNS:]
        self.last_failure = failure
        self._save()

    def _send_failures(self, recipient: Recipient, box: dict[str, Any]) -> str | None:
        if not box["failed_runs"]:
            return None
        problem = send(recipient, failure_message(self.fleet, box["failed_runs"]))
        if problem is None:
            box["failed_runs"] = []
            self._save()
        return problem

    def _send_news(self, recipient: Recipient, box: dict[str, Any]) -> str | None:
        try:
            # Whoever has heard of an alarm hears of its end, even if a correction made it milder.
            alarms = [
                alarm
                for alarm in self.store.alarms.rows()
                if alarm["id"] in box["heard"] or _concerns(recipient, alarm)
            ]
            if not (news := news_since(box["heard"], alarms)):
                return None
            message = alarm_message(self.fleet, news, findings(self.fleet, self.store))
        except WindcmError as error:  # A damaged table must not keep a failed run from the others.
            return str(error)
        problem = send(recipient, message)
        if problem is None:
            box["heard"] = stages(alarms)
        return problem

    def _save(self) -> None:
        """A full disk is when word is needed most, so it may cost a repeat but never a message."""
        try:
            self.store.remember(
                OUTBOX, value={"last_failure": self.last_failure, "boxes": self.boxes}
            )
        except StoreError as error:
            logger.warning("Messages may be repeated: %s", error)


def _key(recipient: Recipient) -> str:
    """From the address as it is written, so that a new token in the environment repeats nothing."""
    return digest(recipient.url.get_secret_value(), recipient.severity, sorted(recipient.about))


def _concerns(recipient: Recipient, alarm: Row) -> bool:
    too_mild = alarm["kind"] == "damage" and recipient.severity == "alarm" != alarm["severity"]
    return alarm["kind"] in recipient.about and not too_mild


@contextmanager
def _unlogged() -> Iterator[None]:
    def drop(record: logging.LogRecord) -> bool:
        return False

    for name in TELLTALE_LOGGERS:
        logging.getLogger(name).addFilter(drop)
    try:
        yield
    finally:
        for name in TELLTALE_LOGGERS:
            logging.getLogger(name).removeFilter(drop)
