"""The simulated farm behind the demo, tests and benchmarks.

A `Farm` goes in, and its snapshots and events come out, in memory or as files. A plain one reports
its exact speed, and a `field_farm` has a gearbox and gusts.
It proves that the pipeline works, not that it detects real damage.
"""

from cm_core.simulate.demo import demo_farm
from cm_core.simulate.farm import BearingFault, Farm, FarmChange, SensorFault, ToothFault, Turbine
from cm_core.simulate.farm import SimulatedPart as Part
from cm_core.simulate.field import field_farm
from cm_core.simulate.files import write_farm
from cm_core.simulate.history import events, snapshots

__all__ = [
    "BearingFault",
    "Farm",
    "FarmChange",
    "Part",
    "SensorFault",
    "ToothFault",
    "Turbine",
    "demo_farm",
    "events",
    "field_farm",
    "snapshots",
    "write_farm",
]
