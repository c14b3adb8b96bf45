"""How a source reaches a server: its options, with their secrets in the environment."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from cm_core.errors import ConfigError

TIMEOUT_S = 30
# fsspec's SFTP has a limit for each step of a login. The longest that is set counts for all.
_TIMEOUTS = ("timeout", "banner_timeout", "auth_timeout", "channel_timeout")
_VARIABLE = re.compile(r"\$\{(\w+)\}")
_SECRET = re.compile(r"(?i)password|passphrase|secret|token|account_key|connection_string")


def without_secrets(options: dict[str, Any]) -> dict[str, Any]:
    """The fleet file is copied, shown and logged, so it names a variable for each secret."""
    for key, text in _texts(options):
        if _SECRET.search(key) and not _VARIABLE.search(text):
            raise ValueError(f'keep {key} in an environment variable, and write "${{NAME}}" here')
    return options


def timeout_s(options: Mapping[str, Any]) -> float:
    """For how long the server may make no progress."""
    given = [filled_in(options[key]) for key in _TIMEOUTS if options.get(key) is not None]
    with suppress(TypeError, ValueError):
        if 0 < (seconds := max(map(float, given), default=TIMEOUT_S)) < math.inf:
            return seconds
    raise ConfigError("its timeout must be a number of seconds above 0")


def filled_in(value: Any) -> Any:
    """The options, with the value of each variable in place of its `${NAME}`."""
    if isinstance(value, Mapping):
        return {key: filled_in(inner) for key, inner in value.items()}
    if not isinstance(value, str):
        return value
    if unset := [name for name in _VARIABLE.findall(value) if not os.environ.get(name)]:
        raise ConfigError(f"the environment variable {unset[0]} is not set")
    return _VARIABLE.sub(lambda found: os.environ[found[1]], value)


def concealed(message: str, options: Mapping[str, Any]) -> str:
    """A library's message, without any secret that it may quote."""
    for key, text in _texts(options):
        for name in _VARIABLE.findall(text) if _SECRET.search(key) else ():
            message = message.replace(os.environ.get(name) or "\0", f"${{{name}}}")
    return message


def _texts(options: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in options.items():
        yield from _texts(value) if isinstance(value, Mapping) else [(key, str(value))]
