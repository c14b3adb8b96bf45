"""The registry of the sources of evidence."""

from collections.abc import Callable, Iterable

from cm_core.health.evidence import creep, lines, own_past, sisters, zones
from cm_core.health.evidence.case import Case, Evidence

SOURCES: dict[str, Callable[[Case], Iterable[Evidence]]] = {
    "own_past": own_past.gather,
    "sisters": sisters.gather,
    "creep": creep.gather,
    "zones": zones.gather,
    "lines": lines.gather,
}


def gather(case: Case) -> list[Evidence]:
    return [evidence for source in SOURCES.values() for evidence in source(case)]
