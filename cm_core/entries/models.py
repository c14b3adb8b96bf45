"""Listing the baselines that have scored, and pinning one of them."""

from dataclasses import replace
from datetime import datetime

from cm_core.config import Fleet
from cm_core.config.resolved import settings_of
from cm_core.entries.authors import shell_user
from cm_core.entries.names import find_component
from cm_core.entries.pins import Owner, Pin, pins_in_force, renewals
from cm_core.errors import NotFoundError, WindcmError
from cm_core.health.baseline.model import Baseline
from cm_core.health.quality.refusals import NOT_RUNNING
from cm_core.health.readings import Setup, setups
from cm_core.health.watchlist import watch_list, watched_names
from cm_core.pipeline.blocks import as_block
from cm_core.store import Row, Store, schemas
from cm_core.store.entry_log import TICK, Entry
from cm_core.tracking.champions import champion_of, versions

_SETUP = ("component", "channel", "sample_rate_hz", "samples", "rpm", "methods", "unscored")


def list_models(fleet: Fleet, store: Store) -> list[Row]:
    """Every baseline that has taken over, by component and then oldest first."""
    pinned, found = pins_in_force(fleet, store), []
    statuses = {(row["turbine"], row["component"]): row for row in store.status.rows()}
    for turbine in sorted(fleet.turbines):
        fits = store.baselines.arrow(turbine).drop_columns("model").to_pylist()
        for component in sorted(fleet.components(turbine)):
            own = [fit for fit in fits if fit["component"] == component]
            pin = pinned.get((turbine, component))
            champion = champion_of(own, statuses.get((turbine, component)), pin)
            for version, fit in versions(own, pin).items():
                signed = pin.entry if pin and pin.version == version else None
                marks: Row = {"champion": version == champion, "pinned": bool(signed)}
                marks |= {"pinned_by": signed and signed.author, "note": signed and signed.note}
                found.append(
                    {k: x for k, x in fit.items() if k not in ("accepted", "model")} | marks
                )
    return found


def pin(
    fleet: Fleet,
    store: Store,
    turbine: str,
    component: str,
    version: str,
    note: str = "",
    author: str | None = None,
) -> Pin:
    """Have a version score the component's snapshots from the next one on."""
    owner = turbine, component = find_component(fleet, turbine, component)
    with store.entry_log.lock():
        rows = store.baselines.arrow(turbine).to_pylist()
        own = [row for row in rows if row["component"] == component]
        fits = versions(own, pins_in_force(fleet, store, turbine).get(owner))
        fit = fits[_checked(fleet, store, owner, version.strip().lower(), fits)]
        renewed = [time + TICK for time in renewals(fleet, store, owner)]
        details = {"model_version": fit["model_version"], "model": fit["model"], "turbine": turbine}
        details["chosen_for"] = max([fit["trained_to"], *renewed]).isoformat()
        time = max([_last_snapshot(store, owner), *renewed])
        author = author or shell_user()
        store.entry_log.add([Entry("pin", author, *owner, time, note.strip() or None, details)])
        return pins_in_force(fleet, store, turbine)[owner]


def unpin(
    fleet: Fleet, store: Store, turbine: str, component: str, author: str | None = None
) -> Pin:
    """Give the choice back to retraining, and return the pin that has ended."""
    owner = turbine, component = find_component(fleet, turbine, component)
    with store.entry_log.lock():
        if not (ended := pins_in_force(fleet, store, turbine).get(owner)):
            raise NotFoundError(f"{turbine} {component} has no pin. See `windcm model list`.")
        time = max(_last_snapshot(store, owner), ended.since)
        store.entry_log.add([Entry("unpin", author or shell_user(), *owner, time)])
    return ended


def _checked(fleet: Fleet, store: Store, owner: Owner, version: str, fits: dict[str, Row]) -> str:
    today = _latest_setups(fleet, store, owner)
    faults = {key: _fault(Baseline.from_json(fit["model"]), today) for key, fit in fits.items()}
    if version in faults and not faults[version]:
        return version
    able = [
        f"  {key}  learned up to {fits[key]['trained_to']:%Y-%m-%d}"
        for key, fault in faults.items()
        if not fault
    ]
    choice = "\n".join(["These can be pinned:", *able]) if able else "None can be pinned yet."
    name = " ".join(owner)
    if version not in faults:
        raise NotFoundError(f"{name} has no baseline {version!r}. {choice}")
    raise WindcmError(f"{version} cannot score {name}: {faults[version]}. {choice}")


def _fault(baseline: Baseline, today: list[Setup]) -> str | None:
    for setup in today:
        if baseline.indicators != setup.indicators:
            return "it watches other indicators than today's"
        # A speed that is missing may only be late.
        if not any(map(baseline.channel_for, (setup, replace(setup, has_speed=True)))):
            return f"it has not learned the channel {setup.channel} as it is recorded today"
    return None


def _latest_setups(fleet: Fleet, store: Store, owner: Owner) -> list[Setup]:
    """That of each channel's last running snapshot."""
    turbine, component = owner
    settings, found = settings_of(fleet, turbine)[component], dict[str, Setup]()
    channels, watched = settings.component.channels, watch_list(watched_names(settings))
    for month in reversed(store.assessments.months(turbine)):
        table = store.assessments.part(turbine, month).arrow()
        rows = as_block(table, {name: schemas.ASSESSMENTS.field(name).type for name in _SETUP})
        is_running = [each not in NOT_RUNNING for each in rows["unscored"].tolist()]
        rows = rows.take((rows["component"] == component) & is_running)
        found = {setup.channel: setup for setup in setups(rows, watched).tolist()} | found
        if found.keys() >= set(channels):
            break
    return [found[name] for name in channels if name in found]


def _last_snapshot(store: Store, owner: Owner) -> datetime:
    for row in store.status.rows():
        if (row["turbine"], row["component"]) == owner and row["last_snapshot"]:
            return row["last_snapshot"]
    raise WindcmError(f"{' '.join(owner)} has not been scored yet. Run `windcm run` first.")
