"""The registry of the sources of evidence. One that has nothing to look at gives None."""

from collections.abc import Callable, Sequence

from cm_core.health.evidence import creep, lines, own_past, sisters, zones
from cm_core.health.evidence.levels import Evidence
from cm_core.health.evidence.stretch import Stretch

SOURCES: dict[str, Callable[[Stretch, Sequence[Stretch]], Evidence | None]] = {
    "own_past": own_past.gather,
    "sisters": sisters.gather,
    "creep": creep.gather,
    "zones": zones.gather,
    "lines": lines.gather,
}
