"""The `notifications` section: who is told, and of what."""

import os
import re
from typing import Literal

from pydantic import Field, SecretStr, field_validator, model_validator

from cm_core.config.base import Settings
from cm_core.errors import ConfigError

Topic = Literal["damage", "sensor", "no_data", "failed_run"]

_VARIABLE = re.compile(r"\$\{(\w+)\}")


class Recipient(Settings):
    """One Apprise address. The address alone may stand for the whole entry."""

    url: SecretStr
    """`${NAME}` in it is filled from the environment when a message is sent."""
    severity: Literal["warning", "alarm"] = "warning"
    """The least severity of a damage alarm that is worth a message."""
    about: tuple[Topic, ...] = Field(("damage", "sensor", "no_data", "failed_run"), min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _address_alone(cls, entry: object) -> object:
        return {"url": entry} if isinstance(entry, str) else entry

    @field_validator("url")
    @classmethod
    def _is_an_address(cls, url: SecretStr) -> SecretStr:
        written = url.get_secret_value()
        if "://" not in written and not _VARIABLE.search(written):
            raise ValueError("write an Apprise address, or ${NAME} for an environment variable")
        return url

    def address(self) -> str:
        """The address with its secrets filled in. Never log it."""
        return _filled(self.url)


class Notifications(Settings):
    """The `notifications` section."""

    to: tuple[Recipient, ...] = ()
    report_url: str | None = None
    """Where readers find the report. Messages link to it."""
    heartbeat: SecretStr | None = None
    """A web address that each good run requests, so that a monitor notices when they stop."""

    @field_validator("to", mode="before")
    @classmethod
    def _one_or_many(cls, to: object) -> object:
        return [to] if isinstance(to, str | dict) else to

    @field_validator("heartbeat")
    @classmethod
    def _is_on_the_web(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None and not url.get_secret_value().startswith(("https://", "http://", "${")):
            raise ValueError("write an https:// address, or ${NAME} for an environment variable")
        return url

    def heartbeat_address(self) -> str:
        """The heartbeat's address with its secrets filled in. Never log it."""
        assert self.heartbeat is not None
        return _filled(self.heartbeat)


def _filled(url: SecretStr) -> str:
    written = url.get_secret_value()
    if unset := [name for name in _VARIABLE.findall(written) if not os.environ.get(name)]:
        raise ConfigError(f"the environment variable {unset[0]} is not set")
    return _VARIABLE.sub(lambda found: os.environ[found[1]].strip(), written)
