"""Derive the prior that a farm starts from: `python -m cm_core.studies.evaluation.prior`.

Give it a fleet file and its workspace for each rig, after `windcm run`. It prints the numbers for
`cm_core/health/life/prior.py`.
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares, minimize

from cm_core.config import Fleet, load_fleet
from cm_core.config.life import LifeSettings
from cm_core.health.life.estimators.level import Level
from cm_core.health.life.forecast import Array
from cm_core.health.life.prior import Prior
from cm_core.health.life.records import FailedLife
from cm_core.store import Store
from cm_core.studies.evaluation.lives import read_lives
from cm_core.studies.evaluation.remaining_life import Replayed, replay

# Each life is foretold with this many of its rig's others on record.
ON_RECORD = (0, 1, 3, 6)


def failed_lives(fleet: Fleet, store: Store) -> list[Replayed]:
    """Those that were warned of, in the order of their failures."""
    lives = [life for name in fleet.turbines for life in read_lives(fleet, store, name)]
    found = [replay(life, store) for life in lives if life.failure]
    found.sort(key=lambda each: each.life.times[-1])
    return [each for each in found if any(each.learned.true_days)]


def derive(rigs: Sequence[Sequence[FailedLife]]) -> Prior:
    """The numbers with which the estimate from the level errs least. Each life counts the same."""
    ends = [life.readings[-1] for lives in rigs for life in lives]
    rises, steady = np.array([(end.rise, end.earlier_rise) for end in ends], dtype=np.float64).T
    start = Prior(np.nanmedian(rises), np.nanstd(rises), np.nanmedian(steady), 1, 1, 1, 1, 1, 0)
    trials = list(_trials(rigs, start))
    weights = np.array([1 / len(life.readings) for _, life in trials for _ in life.readings])
    trusts = np.array([level.trust for level, life in trials for _ in life.readings])

    def with_rates(logs: Array) -> Prior:
        runaway, wear, record = np.exp(logs)
        return replace(start, runaway=runaway, wear=wear, record=record)

    def errors(logs: Array) -> Array:
        prior = with_rates(logs)
        return np.concatenate([_errors(replace(each, prior=prior), life) for each, life in trials])

    def absolute(squares: Array) -> Array:
        """A smooth absolute error, with its two derivatives."""
        root = np.sqrt(squares + 0.1)
        return weights * np.array([root, 0.5 / root, -0.25 / root**3])

    rates = least_squares(errors, np.zeros(3), loss=absolute, ftol=1e-5)

    def pinball(widths: Array) -> float:
        """The loss that is least where p10 and p90 are each passed one time in ten."""
        scale = 1 - widths[2] * trusts
        beyond = np.array([-rates.fun - widths[0] * scale, rates.fun - widths[1] * scale])
        return float((np.maximum(0.9 * beyond, -0.1 * beyond) @ weights).sum())

    bounds = [(0, None), (0, None), (0, 0.9)]
    early, late, narrowing = minimize(
        pinball, [1.5, 1.5, 0.3], method="Nelder-Mead", bounds=bounds
    ).x
    prior = replace(with_rates(rates.x), early=early, late=late, narrowing=narrowing)
    return Prior(*(round(float(number), 2) for number in astuple(prior)))


def _trials(
    rigs: Sequence[Sequence[FailedLife]], prior: Prior
) -> Iterator[tuple[Level, FailedLife]]:
    for lives in rigs:
        for at, life in enumerate(lives):
            others = [*lives[at + 1 :], *lives[:at]]
            readings = tuple(each for each in life.readings if life.remaining_days(each) > 0)
            for count in ON_RECORD:
                level = Level.fit(LifeSettings(), others[:count], prior)
                yield level, replace(life, readings=readings)


def _errors(level: Level, life: FailedLife) -> Array:
    """ln(true / p50) at each reading."""
    return np.log(np.divide(life.true_days, [level.median_days(each) for each in life.readings]))


def main(paths: Sequence[str]) -> None:
    if not paths or len(paths) % 2:
        sys.exit("Give a fleet file and its workspace for each rig: FLEET WORKSPACE [FLEET ...]")
    pairs = zip(paths[::2], paths[1::2], strict=True)
    fleets = [load_fleet(Path(file), Path(workspace)) for file, workspace in pairs]
    rigs = [failed_lives(fleet, Store.open(fleet.workspace)) for fleet in fleets]
    print(derive([[each.learned for each in lives] for lives in rigs]))


if __name__ == "__main__":
    main(sys.argv[1:])
