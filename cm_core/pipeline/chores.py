"""Which turbines are tidied, and whose waveforms may expire."""

from dataclasses import dataclass

from cm_core.config import Fleet
from cm_core.pipeline.baselines import is_assessed
from cm_core.pipeline.ingest.events import has_all_events
from cm_core.pipeline.publish import is_published
from cm_core.pipeline.recovery import Recovery
from cm_core.store import Store


@dataclass(frozen=True)
class Chore:
    turbine: str
    may_expire: bool
    """Only events, baselines and alarms that are up to date can say what must be kept."""


def plan_chores(fleet: Fleet, store: Store, recovery: Recovery) -> list[Chore]:
    """A turbine with a loss is left alone, since what is left of it may be all there is."""
    turbines = [name for name in recovery.scorable(fleet) if name not in recovery.losses]
    if fleet.retention.waveform_days is None:
        return [Chore(name, may_expire=True) for name in turbines]
    types = fleet.turbine_types if has_all_events(fleet, store) else ()
    scored = {name for name in types if is_published(fleet, store, name)}
    return [
        Chore(name, fleet.turbines[name].type in scored and is_assessed(fleet, store, name))
        for name in turbines
    ]
