"""When windcm was in alarm during a life, and when two textbook detectors would have been."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from cm_core.config import Fleet
from cm_core.config.health import AlarmSettings
from cm_core.health.baseline.mahalanobis import Mahalanobis, monte_carlo_threshold
from cm_core.health.life.records import CONFIRMED
from cm_core.studies.evaluation.lives import Life

DETECTORS = ("windcm", "rms_3_sigma", "mahalanobis")
# The features of Castellani et al. 2020.
MAHALANOBIS_INDICATORS = ["rms", "skewness", "kurtosis", "peak", "crest_factor"]


@dataclass(frozen=True)
class AlarmSpell:
    opened: datetime
    closed: datetime | None


@dataclass(frozen=True, eq=False)
class Detections:
    """One detector's record over one life."""

    flags: pd.Series
    """By time, for each snapshot that it judged: whether it saw damage."""
    episodes: list[AlarmSpell]


def detect(fleet: Fleet, life: Life) -> dict[str, Detections]:
    """The textbook detectors learn for as long as windcm, and start anew with each life."""
    learning = fleet.baseline.learning_snapshots
    return {
        "windcm": from_states(life),
        "rms_3_sigma": _latch(rms_limit(life, learning), fleet.alarms),
        "mahalanobis": _latch(mahalanobis_limit(life, learning), fleet.alarms),
    }


def rms_limit(life: Life, learning: int) -> pd.Series:
    """Whether any channel's RMS is over the mean + 3σ of the first snapshots."""
    rms = _columns(life, ["rms"]).dropna(how="all")
    reference, judged = rms.iloc[:learning], rms.iloc[learning:]
    return (judged > reference.mean() + 3 * reference.std()).any(axis=1)


def mahalanobis_limit(life: Life, learning: int) -> pd.Series:
    """Whether the index against the first snapshots is over its Monte Carlo threshold."""
    rows = _columns(life, MAHALANOBIS_INDICATORS).dropna()
    learning = max(learning, 2 * rows.shape[1])  # A covariance needs more rows than columns.
    reference, judged = rows.iloc[:learning], rows.iloc[learning:]
    if judged.empty or not (index := Mahalanobis.fit(reference)).dimensions:
        return pd.Series(False, index=rows.index[:0])
    over = index.distance(judged.to_numpy()) > monte_carlo_threshold(learning, index.dimensions)
    return pd.Series(over, index=judged.index)


def _columns(life: Life, names: list[str]) -> pd.DataFrame:
    """The named indicators of every channel, less those that the source does not have."""
    frame = pd.concat([rows[names] for rows in life.features.values()], axis=1, ignore_index=True)
    return frame.where(np.isfinite(frame)).dropna(axis=1, how="all")


def from_states(life: Life) -> Detections:
    """An episode opens at `warning`, and lasts until the state is `normal` again."""
    states = life.scores["state"][life.scores["state"] != "learning"]
    episodes, opened = [], None
    for time, state in zip(states.index, states, strict=True):
        if opened is None and state in CONFIRMED:
            opened = time
        elif opened is not None and state == "normal":
            episodes.append(AlarmSpell(opened, time))
            opened = None
    return Detections(states.isin(CONFIRMED), _with_open(episodes, opened))


def _latch(flags: pd.Series, settings: AlarmSettings) -> Detections:
    """Episodes under windcm's own persistence and clearing, so that counts can be compared."""
    persistence = settings.persistence_snapshots
    recent = flags.astype(float).rolling(persistence + 1, min_periods=1).sum()
    episodes, opened, quiet = [], None, 0
    for time, persists in zip(flags.index, flags & (recent >= persistence), strict=True):
        quiet = 0 if persists else quiet + 1
        if opened is None and persists:
            opened = time
        elif opened is not None and quiet >= settings.clearing_snapshots:
            episodes.append(AlarmSpell(opened, time))
            opened = None
    return Detections(flags, _with_open(episodes, opened))


def _with_open(episodes: list[AlarmSpell], opened: datetime | None) -> list[AlarmSpell]:
    return episodes if opened is None else [*episodes, AlarmSpell(opened, None)]
