"""Server addresses and errors as they may be shown."""

import re


def public_address(text: str) -> str:
    """`text` without the user, password and query of any address in it."""
    return re.sub(r"(://[^\s?]*)\?\S*", r"\1", re.sub(r"://\S+@", "://", text))


def first_line(error: BaseException) -> str:
    """The start of a server's error, without the password that an address in it may hold."""
    line = (str(error).splitlines() or [type(error).__name__])[0]
    return public_address(line)[:400]
