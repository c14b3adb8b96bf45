"""Derive the prior that a farm starts from: `python -m cm_core.studies.evaluation.prior`.

Give it a fleet file and its workspace for each rig, after `windcm run`. It prints the numbers for
`cm_core/health/life/constants.py`.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from itertools import product
from pathlib import Path
from statistics import median, pstdev

import numpy as np
from scipy.optimize import minimize

from cm_core.config import Fleet, load_fleet
from cm_core.config.life import LifeSettings
from cm_core.health.life.constants import Prior
from cm_core.health.life.estimators.trend import Level
from cm_core.health.life.failure_level import FailureLevel
from cm_core.health.life.records import FailedLife
from cm_core.store import Store
from cm_core.studies.evaluation.lives import read_lives
from cm_core.studies.evaluation.remaining_life import Replayed, replay

# Each life is foretold with this many of its rig's others on record.
ON_RECORD = (0, 1, 3, 6)
# p10 and p90 are each passed this often on the lives given, and more often on new ones.
PASSED = 0.095


def failed_lives(fleet: Fleet, store: Store) -> list[Replayed]:
    """Those that were warned of, in the order of their failures."""
    lives = [life for name in fleet.turbines for life in read_lives(fleet, store, name)]
    found = [replay(life, store) for life in lives if life.failure]
    found.sort(key=lambda each: each.life.times[-1])
    return [each for each in found if each.learned.outcomes]


def derive(rigs: Sequence[Sequence[FailedLife]]) -> Prior:
    """The rigs' failure level, and the widths of the interval. Each life counts the same."""
    rises = [life.readings[-1].rise for lives in rigs for life in lives]
    prior = Prior(median(rises), pstdev(rises))
    errors, trusts, late_rises, weights = np.array(list(_trials(rigs, prior))).T

    def pinball(widths: Sequence[float]) -> float:
        early, runaway, late, narrowing = widths
        doubts = 1 - narrowing * trusts
        beyond = np.array([-errors - early * doubts - runaway * late_rises, errors - late * doubts])
        return float((np.maximum((1 - PASSED) * beyond, -PASSED * beyond) @ weights).sum())

    bounds = [(0, None), (0, None), (0, None), (0, 0.9)]
    widths = minimize(pinball, [1.5, 0.5, 1.5, 0.3], method="Nelder-Mead", bounds=bounds).x
    return Prior(*(round(float(number), 2) for number in (*astuple(prior)[:2], *widths)))


def _trials(rigs: Sequence[Sequence[FailedLife]], prior: Prior) -> Iterator[tuple[float, ...]]:
    """For each reading: ln(true / p50), the trust in the record, the late rise, and a weight."""
    for lives in rigs:
        for (at, life), count in product(enumerate(lives), ON_RECORD):
            others = [*lives[at + 1 :], *lives[:at]][:count]
            failure_level = FailureLevel.fit(others, prior)
            level, outcomes = Level.fit(others, failure_level), life.outcomes
            for seen, days in outcomes:
                gap = failure_level.gap(LifeSettings(), seen.rise, seen.level, None)
                error = math.log(days / level.forecast(seen, gap).p50)
                yield error, level.trust, seen.late_rise, 1 / len(outcomes)


def main(paths: Sequence[str]) -> None:
    if not paths or len(paths) % 2:
        sys.exit("Give a fleet file and its workspace for each rig: FLEET WORKSPACE [FLEET ...]")
    pairs = zip(paths[::2], paths[1::2], strict=True)
    fleets = [load_fleet(Path(file), Path(workspace)) for file, workspace in pairs]
    rigs = [failed_lives(fleet, Store.open(fleet.workspace)) for fleet in fleets]
    print(derive([[each.learned for each in lives] for lives in rigs]))


if __name__ == "__main__":
    main(sys.argv[1:])
