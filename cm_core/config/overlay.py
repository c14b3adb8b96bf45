"""Other settings, laid over a fleet file key by key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cm_core.config.fleet import Fleet
from cm_core.config.loading import validate
from cm_core.config.yaml_text import KeyPath, read_yaml
from cm_core.errors import ConfigError

# These say what is read into the record, which a challenger shares with today's settings.
_OF_THE_RECORD = ("sources", "events", "timezone", "date_order", "limits")


def with_settings(
    fleet: Fleet,
    settings: Mapping[str, object],
    origin: str = "settings",
    lines: Mapping[KeyPath, int] | None = None,
) -> Fleet:
    """A fault in them is reported under the name `origin`."""
    changed = validate(Fleet, _overlaid(read_yaml(fleet.file)[0], settings), origin, lines)
    return fleet.model_copy(update={key: getattr(changed, key) for key in settings})


def load_challenger(fleet: Fleet, path: Path) -> tuple[Fleet, dict[str, Any]]:
    """The fleet under the settings in a file, and those settings as they are written."""
    settings, lines = read_yaml(path)
    changed = with_settings(fleet, settings, str(path), lines)
    for key in _OF_THE_RECORD:
        if getattr(changed, key) != getattr(fleet, key):
            raise ConfigError(
                f"{path}, line {lines[(key,)]}: {key}: a challenge reads no files, so it cannot "
                "try this. Run a copy of the fleet file with a workspace of its own."
            )
    for turbine in changed.turbines:
        known = fleet.components(turbine) if turbine in fleet.turbines else {}
        if strangers := changed.components(turbine).keys() - known.keys():
            raise ConfigError(
                f"{path}: {fleet.file.name} has no {turbine} {min(strangers)}, so there is "
                "nothing to compare it with. Check the spelling."
            )
    return changed, settings


def _overlaid(data: Any, changes: Any) -> Any:
    if not (isinstance(data, Mapping) and isinstance(changes, Mapping)):
        return changes
    return {**data, **{key: _overlaid(data.get(key), value) for key, value in changes.items()}}
