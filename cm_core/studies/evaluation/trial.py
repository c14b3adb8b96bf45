"""The history under other settings: a second set of results over the same record.

Thresholds also decide what a baseline learns from, so scaling the stored novelties would mislead.
The pipeline's own stages run on a scratch copy, and do only the work that the settings outdate.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cm_core.config import Fleet
from cm_core.config.fleet import SECTIONS
from cm_core.errors import ConfigError
from cm_core.pipeline.baselines import update_baselines
from cm_core.pipeline.features import compute_chunk, plan_chunks
from cm_core.pipeline.scores import update_scores
from cm_core.store import Store
from cm_core.store.copies import copy_workspace
from cm_core.store.scratch import in_memory
from cm_core.studies.evaluation.lives import Life, read_lives


@contextmanager
def trial(today: Fleet, changed: Fleet, store: Store) -> Iterator[Iterator[Life]]:
    """The lives that the workspace of `today` would hold under the settings of `changed`."""
    with tempfile.TemporaryDirectory(prefix="windcm-") as folder:
        copy_workspace(store, Path(folder))
        copy = Store.create(Path(folder))
        fleet = changed.model_copy(update={"workspace": copy.folder})
        with in_memory(table.folder for table in (copy.baselines, copy.assessments, copy.scores)):
            _score(fleet, copy, _measuring(today.model_dump()) != _measuring(fleet.model_dump()))
            yield (life for turbine in fleet.turbines for life in read_lives(fleet, copy, turbine))


def _score(fleet: Fleet, store: Store, needs_features: bool) -> None:
    for turbine in fleet.turbines:
        for chunk in plan_chunks(fleet, store, turbine) if needs_features else ():
            compute_chunk(fleet, store, chunk)
        with suppress(ConfigError):  # A classifier that cannot be loaded changes no state.
            update_baselines(fleet, store, turbine)
    for name in filter(fleet.turbines_of, fleet.turbine_types):
        update_scores(fleet, store, name)


def _measuring(settings: Any) -> Any:
    """Settings without those that only judge the features, wherever they are written."""
    if isinstance(settings, list | tuple):
        return list(map(_measuring, settings))
    if not isinstance(settings, dict):
        return settings
    judging = (*SECTIONS, "schedule")
    return {key: _measuring(value) for key, value in settings.items() if key not in judging}
