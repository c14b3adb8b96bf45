"""Which model is the champion: the one that a component, or a kind of component, uses now."""

from collections.abc import Collection

from cm_core.config import Fleet
from cm_core.entries.pins import Pin
from cm_core.health.baseline.model import Baseline
from cm_core.store import Row, Store, schemas

Kind = tuple[str, str]
"""A turbine type and one of its components. Those of a kind share a remaining-life model."""


def versions(fits: list[Row], pin: Pin | None) -> dict[str, Row]:
    """Each baseline that has taken over, with the row of the first time that it did.

    One that is pinned may have no row, since the history can be scored again under other settings.
    """
    found: dict[str, Row] = {}
    blank = dict.fromkeys(schemas.BASELINES.names)
    for fit in fits:
        if fit["accepted"]:
            found.setdefault(fit["model_version"], blank | fit)
    if pin and pin.version not in found:
        owner = {"turbine": pin.entry.turbine, "component": pin.entry.component}
        why = {"accepted": True, "reason": "pin", "verdict": f"{pin.entry.author} pinned it."}
        model = {"time": pin.since, "model": pin.baseline.to_json()}
        found[pin.version] = blank | owner | why | model | summary_of(pin.baseline)
    return found


def summary_of(baseline: Baseline) -> Row:
    """Its id and what it was trained on, as columns of `baselines`."""
    return {
        "model_version": baseline.version,
        "trained_from": min(channel.trained_from for channel in baseline.channels),
        "trained_to": max(channel.trained_to for channel in baseline.channels),
        "snapshots": max(channel.conditions.rpms.size for channel in baseline.channels),
    }


def champion_of(fits: list[Row], status: Row | None, pin: Pin | None) -> str | None:
    """The version that took over last, unless a pin follows or the component learns anew."""
    last = next((fit for fit in reversed(fits) if fit["accepted"]), None)
    if pin and not (last and last["time"] > pin.since):
        return pin.version
    if last and status and status["time"] and status["time"] > last["time"]:
        return last["model_version"] if status["model_version"] == last["model_version"] else None
    return last["model_version"] if last else None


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
