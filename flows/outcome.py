"""What a run did, and what it could not do."""

from dataclasses import dataclass, field
from pathlib import Path

from cm_core.errors import WindcmError
from flows.terminal import tell


@dataclass
class Outcome:
    """Counts are of this run, but `rejected` and `unmatched` are of the files that are there."""

    files: int = 0
    snapshots: int = 0
    features: int = 0
    waiting: int = 0
    rejected: int = 0
    unmatched: int = 0
    dropped_waveforms: int = 0
    report: Path | None = None
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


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
