"""The places that the fleet file's addresses lead to, and delivery to each through Apprise.

Apprise gives one answer for a whole address, however many mailboxes, numbers or channels it lists.
Each of those is therefore a destination of its own, so that a dead one costs the others nothing.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from cm_core.config.notifications import Notifications, Recipient
from cm_core.errors import WindcmError
from cm_core.notifications.messages import Message
from cm_core.store.files import digest

# A full message fills up to this many posts in a chat. By SMS it would fill twenty.
MOST_PARTS = 4
# These write whole addresses into their records, tokens included.
TELLTALE_LOGGERS = ("apprise", "urllib3.connectionpool", "urllib3.connection")


@dataclass(frozen=True)
class Destination:
    """One mailbox, number, channel or webhook. It has either a `service` or a `problem`."""

    recipient: Recipient
    name: str
    """Its place in the fleet file, which gives no secret away."""
    key: str
    """Its place in the outbox. The key of a mailbox begins with that of its address."""
    service: Any = field(default=None, repr=False)
    problem: str | None = None
    mailbox: str | None = field(default=None, repr=False)

    def send(self, message: Message) -> str | None:
        """Deliver `message`, in brief if it is too long or is refused in full.

        Returns None, or why it failed in words that hold no secret.
        """
        if self.problem:
            return self.problem
        fits = len(message.body) <= MOST_PARTS * self.service.body_maxlen
        bodies = [message.body, message.brief] if fits else [message.brief]
        try:
            with unlogged():
                if any(self._takes(message, body) for body in dict.fromkeys(bodies)):
                    return None
        except Exception as error:
            return _in_safe_words(error)
        return "the service could not be reached, or refused the message"

    def _takes(self, message: Message, body: str) -> bool:
        from apprise import Apprise, NotifyFormat

        sender = Apprise(self.service)
        return bool(sender.notify(body, message.title, message.tone, body_format=NotifyFormat.TEXT))


def destinations(settings: Notifications) -> list[Destination]:
    """Every destination of every address, in the order of the fleet file."""
    found = []
    for number, recipient in enumerate(settings.to):
        # From the address as it is written, so that a new token in the environment repeats nothing.
        key = digest(recipient.url.get_secret_value(), recipient.severity, sorted(recipient.about))
        entry = Destination(recipient, f"notifications.to[{number}]", key)
        try:
            with unlogged():
                parts = list(_parts_of(entry))
        except Exception as error:  # One bad address must not keep word from the others.
            parts = [replace(entry, problem=_in_safe_words(error))]
        found += [
            replace(part, name=f"{part.name}, recipient {place}") if len(parts) > 1 else part
            for place, part in enumerate(parts, start=1)
        ]
    return found


def _parts_of(entry: Destination) -> Iterator[Destination]:
    from apprise.utils.parse import parse_urls

    address = entry.recipient.address()
    for place, url in enumerate(parse_urls(address) or [address]):
        key, whole = f"{entry.key}/{place}/", _service(url)
        if whole is None:
            yield replace(entry, key=key, problem="Apprise does not understand the address")
        elif not _targets(whole):
            yield replace(entry, key=key, service=whole)
        else:
            for target in list(_targets(whole)):
                single = _service(url)
                _targets(single)[:] = [target]
                mailbox = target[1] if _is_mail(whole) else None
                own_key = key + digest(mailbox or str(target))
                yield replace(entry, key=own_key, service=single, mailbox=mailbox)


def _service(url: str) -> Any:
    """Apprise's plugin for `url`, or None if it has none."""
    from apprise import Apprise, AppriseAsset, OverflowMode

    service: Any = Apprise.instantiate(url, asset=AppriseAsset(app_id="windcm", app_desc="windcm"))
    if service is None:
        return None
    if "overflow=" not in url:  # By default, Apprise sends even what it knows to be too long.
        service.overflow_mode = OverflowMode.SPLIT
    if _is_mail(service):  # A copy travels with each mail, which fails if any copy is refused.
        copies = (service.cc | service.bcc) - {mailbox for _, mailbox in service.targets}
        service.targets += [(False, mailbox) for mailbox in sorted(copies)]
        service.cc, service.bcc = set(), set()
    return service


def _targets(service: Any) -> list[Any]:
    """The plugin's own list of those whom it writes to. Slack and a few others say channels.

    Opsgenie and Jira list dicts. Those are the responders to one alert, which must stay one.
    """
    lists = (getattr(service, name, None) for name in ("targets", "channels"))
    found = next((each for each in lists if each and isinstance(each, list)), [])
    return [] if found and isinstance(found[0], dict) else found


def _is_mail(service: Any) -> bool:
    from apprise.plugins.email import NotifyEmail

    return isinstance(service, NotifyEmail)


def _in_safe_words(error: Exception) -> str:
    """A plugin's own text could hold the address."""
    is_ours = isinstance(error, WindcmError)
    return str(error) if is_ours else f"Apprise failed with {type(error).__name__}"


@contextmanager
def unlogged() -> Iterator[None]:
    """Keep addresses out of the log while they are in use."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    for name in TELLTALE_LOGGERS:
        logging.getLogger(name).addFilter(drop)
    try:
        yield
    finally:
        for name in TELLTALE_LOGGERS:
            logging.getLogger(name).removeFilter(drop)
