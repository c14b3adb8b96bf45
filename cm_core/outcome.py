"""What a run did, and what it could not do."""

from dataclasses import dataclass, field
from pathlib import Path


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
