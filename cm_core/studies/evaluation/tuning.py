"""Notice against false alarms, had the thresholds been higher or lower."""

from collections.abc import Callable, Iterable
from typing import Any

from cm_core.config import Fleet
from cm_core.config.base import Settings
from cm_core.config.health import AlarmKeys
from cm_core.store import Store
from cm_core.studies.evaluation.alarms import summarise, tally
from cm_core.studies.evaluation.detectors import from_states
from cm_core.studies.evaluation.lives import Life
from cm_core.studies.evaluation.trial import trial

RATIOS = ("watch_ratio", "warning_ratio", "alarm_ratio")


def try_thresholds(
    fleet: Fleet, store: Store, factors: Iterable[float], done: Callable[[], object] = lambda: None
) -> list[dict[str, Any]]:
    """windcm's figures with the three ratios of `alarms` times each factor."""
    rows = []
    for factor in factors:
        alarms = _scaled(fleet.alarms, factor, RATIOS)
        changed = _all_scaled(fleet, factor).model_copy(update={"alarms": alarms})
        ratios = {name: getattr(alarms, name) for name in RATIOS}
        with trial(fleet, changed, store) as lives:
            rows.append({"factor": factor, **ratios, **_figures(lives)})
        done()
    return rows


def _scaled(alarms: AlarmKeys, factor: float, keys: Iterable[str]) -> AlarmKeys:
    return alarms.model_copy(update={k: float(f"{getattr(alarms, k) * factor:.6g}") for k in keys})


def _all_scaled(value: Any, factor: float) -> Any:
    """Some settings, with every ratio that is written anywhere in them times the factor."""
    if isinstance(value, AlarmKeys):
        return _scaled(value, factor, value.model_fields_set.intersection(RATIOS))
    if isinstance(value, Settings):
        return value.model_copy(update=_all_scaled(value.written(), factor))
    if isinstance(value, dict):
        return {key: _all_scaled(each, factor) for key, each in value.items()}
    return tuple(_all_scaled(each, factor) for each in value) if type(value) is tuple else value


def _figures(lives: Iterable[Life]) -> dict[str, Any]:
    tallies = [tally(life, from_states(life)) for life in lives]
    leads = [each.lead_days for each in tallies if each.lead_days is not None]
    return summarise(tallies) | {"least_lead_days": min(leads, default=None)}
