"""How a flow reports what it did, and what it could not do."""

from cm_core.errors import WindcmError
from cm_core.outcome import Outcome
from flows.terminal import tell

__all__ = ["Outcome", "RunFailed", "print_warnings"]


def print_warnings(outcome: Outcome) -> None:
    for warning in outcome.warnings:
        tell(f"Warning: {warning}", style="yellow")


class RunFailed(WindcmError):
    """Part of a run failed. The rest was done, as `outcome` tells."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.outcome = outcome

    def __str__(self) -> str:
        return "\n".join(self.outcome.failures)
