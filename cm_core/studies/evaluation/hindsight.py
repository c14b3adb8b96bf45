"""The studies of Saidi et al. 2017. They look at whole lives, so nothing here is a forecast."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from cm_core.indicators import INDICATORS
from cm_core.studies.evaluation.lives import DAY, Life
from cm_core.studies.evaluation.ranking import Array, rank

# From one snapshot to the next, noise decides whether an indicator rises. So a life is cut into
# this many stretches, and their medians are compared.
STRETCHES = 20
# The paper's indicator, and the classic one that it compares it with.
SVR_INDICATORS = ("sk_area", "kurtosis")
TRAINED_SHARES = (0.6, 0.4)
LEAST_SNAPSHOTS = 10
RETROSPECTIVE = (
    "Retrospective: each SVR is trained on the true remaining life of the early part of the very "
    "life that it predicts, which nobody knows before the failure."
)


def rank_indicators(lives: Sequence[Life]) -> list[dict[str, Any]]:
    """The indicators that all of these failed lives have, best first."""
    long_enough = [life for life in lives if len(life.scores) >= LEAST_SNAPSHOTS]
    paths = {}
    for name, indicator in INDICATORS.items():
        series = [_indicator(life, name) for life in long_enough]
        if indicator.group != "quality" and min(map(len, series), default=0) >= LEAST_SNAPSHOTS:
            paths[name] = [_medians(values.to_numpy()) for values in series]
    return [{**asdict(found), "group": INDICATORS[found.indicator].group} for found in rank(paths)]


def retrospective_svr(life: Life) -> Iterator[dict[str, Any]]:
    """Train on the first part of a failed life, and predict the days left in the rest."""
    for name in SVR_INDICATORS:
        values = _indicator(life, name)
        if len(values) < LEAST_SNAPSHOTS:
            continue
        x = values.to_numpy()[:, None]
        true = ((life.failure - values.index) / DAY).to_numpy()
        for share in TRAINED_SHARES:
            split = round(share * len(x))
            # The paper gives neither kernel nor settings, so these are scikit-learn's.
            svr = TransformedTargetRegressor(
                make_pipeline(StandardScaler(), SVR()), transformer=StandardScaler()
            )
            predicted = svr.fit(x[:split], true[:split]).predict(x[split:])
            error_days = float(np.sqrt(np.mean((predicted - true[split:]) ** 2)))
            yield {
                "turbine": life.turbine,
                "component": life.component,
                "indicator": name,
                "trained_share": share,
                "rmse_days": error_days,
                "rmse_share_of_life": error_days / float(true[0]),
            }


def _indicator(life: Life, name: str) -> pd.Series:
    """By time: the mean over the component's channels."""
    values = pd.concat([rows[name] for rows in life.features.values()], axis=1).mean(axis=1)
    return values[np.isfinite(values)]


def _medians(values: Array) -> Array:
    stretches = np.array_split(values, min(STRETCHES, len(values)))
    return np.array([np.median(stretch) for stretch in stretches])
