"""Server addresses as they may be shown."""

import re


def public_address(text: str) -> str:
    """`text` without the user, password and query of any address in it."""
    return re.sub(r"(://[^\s?]*)\?\S*", r"\1", re.sub(r"://\S+@", "://", text))
