"""How the report's server asks the scheduler for a run, and hears that it has ended.

Each leaves a memo in the workspace. So the server needs no access to Prefect, and a request
outlives a restart of either.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

from cm_core.errors import StoreError
from cm_core.store import Store

ASKED, ANSWERED = ("serve", "asked"), ("serve", "answered")


@dataclass(frozen=True)
class RunRequests:
    store: Store

    def ask(self) -> None:
        self.store.remember(*ASKED, value={"request": uuid4().hex})

    def waiting(self) -> str | None:
        """The latest request, unless a run that began after it has ended."""
        request = self._recall(ASKED).get("request")
        return None if request == self._recall(ANSWERED).get("request") else request

    def answer(self, request: str, problem: str | None) -> None:
        self.store.remember(*ANSWERED, value={"request": request, "problem": problem})

    def problem(self) -> str | None:
        """What went wrong in the last run that was asked for, if anything did."""
        return self._recall(ANSWERED).get("problem")

    def _recall(self, memo: tuple[str, str]) -> dict[str, Any]:
        with suppress(StoreError):  # A damaged memo costs at most one needless run.
            return self.store.recall(*memo)
        return {}
