"""Which model is the champion: the one that a component, or a kind of component, uses now."""

from collections.abc import Collection

from cm_core.config import Fleet
from cm_core.store import Row, Store

Kind = tuple[str, str]
"""A turbine type and one of its components. Those of a kind share a remaining-life model."""


def baseline_champion(fits: list[Row], status: Row | None) -> Row | None:
    """The last accepted fit, unless the component has since gone back to learning."""
    last = next((fit for fit in reversed(fits) if fit["accepted"]), None)
    if last and status and status["time"] > last["time"]:
        return last if status["model_version"] == last["model_version"] else None
    return last


def life_model_uses(fleet: Fleet, store: Store, statuses: Collection[Row]) -> dict[Kind, list[Row]]:
    """For each kind, the last status that names each model in use. The champion comes last.

    A kind whose failures have all been taken back has an empty list, and so no champion. One that
    has failures but no estimate at present is left out, and keeps the champion that it has.
    """
    failed = {
        (fleet.turbines[event.turbine].type, event.component)
        for event in store.event_list(set(fleet.turbines))
        if event.kind == "failure"
    }
    uses: dict[Kind, list[Row]] = {}
    for status in sorted(statuses, key=lambda row: row["time"]):
        kind = (fleet.turbines[status["turbine"]].type, status["component"])
        if version := status["rul_model_version"]:
            others = [row for row in uses.get(kind, []) if row["rul_model_version"] != version]
            uses[kind] = [*others, status]
        elif kind not in failed:
            uses.setdefault(kind, [])
    return uses
