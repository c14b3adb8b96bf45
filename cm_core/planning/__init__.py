"""What will the fleet need: how many spares, and which visits?

The fleet file, its events and the latest status go in. `make_plan` gives one document that JSON
can hold. `failures` counts what to expect, `visits` groups what is due, and `tables` lays both out.
"""

from cm_core.planning.plan import make_plan

__all__ = ["make_plan"]
