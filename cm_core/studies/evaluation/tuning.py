"""Notice against false alarms, had the thresholds been higher or lower.

The thresholds also decide what a baseline learns from, so scaling the stored novelties would
mislead. Each setting is run through the pipeline's own stages, from the stored indicators on.
"""

import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cm_core.config import Fleet
from cm_core.config.base import Settings
from cm_core.config.health import AlarmKeys
from cm_core.errors import ConfigError
from cm_core.pipeline.baselines import update_baselines
from cm_core.pipeline.publish import is_published
from cm_core.pipeline.scores import update_scores
from cm_core.store import Store
from cm_core.studies.evaluation.alarms import summarise, tally
from cm_core.studies.evaluation.detectors import from_states
from cm_core.studies.evaluation.lives import read_lives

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
        rows.append({"factor": factor, **ratios, **_figures_of_a_run(changed, store)})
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


def _figures_of_a_run(fleet: Fleet, store: Store) -> dict[str, Any]:
    types = list(filter(fleet.turbines_of, fleet.turbine_types))
    if all(is_published(fleet, store, name) for name in types):
        return _figures(fleet, store)
    with tempfile.TemporaryDirectory(prefix="windcm-") as folder:
        trial = Store.create(Path(folder))
        trial.features, trial.events = store.features, store.events  # These are only read.
        for turbine in fleet.turbines:
            with suppress(ConfigError):  # A classifier that cannot be loaded changes no state.
                update_baselines(fleet, trial, turbine)
        for name in types:
            update_scores(fleet, trial, name)
        return _figures(fleet, trial)


def _figures(fleet: Fleet, store: Store) -> dict[str, Any]:
    lives = (life for turbine in fleet.turbines for life in read_lives(fleet, store, turbine))
    tallies = [tally(life, from_states(life)) for life in lives]
    leads = [each.lead_days for each in tallies if each.lead_days is not None]
    return summarise(tallies) | {"least_lead_days": min(leads, default=None)}
