"""The settings in force as text, for `windcm check` and a component's page."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta

from cm_core.config.base import Settings
from cm_core.config.fleet import Fleet
from cm_core.config.resolved import InForce, in_force, settings_of
from cm_core.config.text import listing
from cm_core.records import Event

# A crew's log and the fleet file seldom agree to the day.
SAME_VISIT = timedelta(days=30)


def written(value: object) -> str:
    """As one would write it in the fleet file."""
    if isinstance(value, Settings):
        return written(value.written())
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {written(each)}" for key, each in value.items()) + "}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(written, value))}]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return f"{value:g}" if isinstance(value, float) else str(value)


def origin_in_words(fleet: Fleet, turbine: str, origin: str) -> str:
    """A change is known by its time too."""
    for since, place in fleet.changes(turbine):
        if origin == f"turbines.{turbine}.changes[{place}]":
            return f"{origin}, since {_minute(fleet, since)}"
    return origin


def describe_settings(fleet: Fleet) -> Iterator[str]:
    """What holds for most components once, and then what is set for some."""
    common = set()
    owners: dict[tuple[str, ...], list[str]] = {}
    for turbine in fleet.turbines:
        for name in fleet.components(turbine):
            own = []
            for each in in_force(fleet, turbine, name):
                origin = origin_in_words(fleet, turbine, each.origin)
                line = f"{each.key}: {written(each.value)} ({origin})"
                if origin in ("default", "fleet") and not _is_reset(fleet, each):
                    common.add(line)
                else:
                    own.append(line)
            if own:
                owners.setdefault((name, *own), []).append(turbine)
    yield "\nsettings in force, and where each comes from"
    yield from (f"  {line}" for line in sorted(common))
    for (name, *lines), turbines in owners.items():
        yield f"  but for {name} of {listing(turbines)}:"
        yield from (f"    {line}" for line in lines)


def describe_changes(fleet: Fleet, events: Iterable[Event]) -> Iterator[str]:
    """Each dated change. New hardware is judged by the old baseline until it is recorded."""
    replacements = [event for event in events if event.kind == "replacement"]
    for turbine, entry in fleet.turbines.items():
        for since, place in fleet.changes(turbine):
            keys = entry.changes[place].written()
            del keys["since"]
            word = "from" if since > datetime.now(UTC) else "since"
            yield f"  {turbine} {word} {_minute(fleet, since)}: {written(keys)}"
            before = settings_of(fleet, turbine, since - timedelta.resolution)
            after = settings_of(fleet, turbine, since)
            new = {name for name in after if before[name].hardware != after[name].hardware}
            visit = (event for event in replacements if abs(event.time - since) <= SAME_VISIT)
            if new := new - {event.component for event in visit if event.turbine == turbine}:
                names = listing(sorted(new))
                yield f"    {names}: the old baseline applies. If renewed, record a replacement."


def _is_reset(fleet: Fleet, setting: InForce) -> bool:
    """Whether a type's `life` has put the default back in place of the fleet's value."""
    section, _, key = setting.key.partition(".")
    return setting.origin == "default" and section == "life" and key in fleet.life.written()


def _minute(fleet: Fleet, time: datetime) -> str:
    return f"{time.astimezone(fleet.zone):%Y-%m-%d %H:%M %Z}"
