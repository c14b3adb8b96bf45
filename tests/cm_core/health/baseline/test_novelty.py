import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.spatial.distance import mahalanobis

from cm_core.health.arrays import column_quantile
from cm_core.health.baseline.mahalanobis import Mahalanobis, monte_carlo_threshold
from cm_core.health.baseline.novelty import Comparison, Correlation, distances
from cm_core.health.watchlist import watch_list


def distance(sigmas, correlation, one_sided, shared=0.0):
    ones = np.ones(sigmas.size)
    given = sigmas[None], ones[None], correlation[None], np.zeros(1, np.intp), shared * ones
    return distances(*given, ones > 0, one_sided)[0]


def one_sided_distance(sigmas, correlation):
    return distance(sigmas, correlation, True)


def test_thresholds_are_the_published_ones():
    assert monte_carlo_threshold(240, 10, fresh=False) == pytest.approx(5.97, abs=0.1)
    assert monte_carlo_threshold(240, 10) == pytest.approx(6.44, abs=0.1)


def test_distance_equals_scipys_despite_constant_and_repeated_columns():
    x = np.random.default_rng(0).normal(size=(50, 3)) @ [[1, 0.5, 0], [0, 2, 0], [0, 1, 30]]
    padded = np.column_stack([x, 2 * x[:, 0], np.ones(50)])
    expected = mahalanobis(x[7], x.mean(axis=0), np.linalg.inv(np.cov(x.T)))
    assert Mahalanobis.fit(padded).distance(padded[7]) == pytest.approx(expected)


def test_one_sided_distance_of_independent_indicators_ignores_falls():
    assert one_sided_distance(np.array([3.0, -50, 4]), np.eye(3)) == pytest.approx(5)
    assert one_sided_distance(np.array([-3.0, -50, 0]), np.eye(3)) == 0


@given(st.lists(st.floats(-10, 10), min_size=4, max_size=4), st.floats(0, 0.8))
def test_one_sided_distance_equals_a_general_optimisers(sigmas, correlation):
    z, matrix = np.array(sigmas), np.full((4, 4), correlation) + (1 - correlation) * np.eye(4)
    precision = np.linalg.inv(matrix)
    best = minimize(lambda x: (z - x) @ precision @ (z - x), -np.ones(4), bounds=[(None, 0)] * 4)
    assert one_sided_distance(z, matrix) ** 2 == pytest.approx(best.fun, abs=1e-3)
    assert distance(z, matrix, False) ** 2 == pytest.approx(z @ precision @ z)


def test_a_shared_scatter_moves_the_indicators_as_one():
    z, covariance = np.array([1.0, -2, 3]), 0.64 * np.eye(3) + 0.36
    expected = mahalanobis(z, np.zeros(3), np.linalg.inv(covariance))
    assert distance(z, np.eye(3), False, shared=0.6) == pytest.approx(expected)


def test_a_change_of_shape_adds_to_a_rise_and_is_nothing_alone():
    def novelty(rms_sigmas, shape_sigmas):
        watched = watch_list(("rms", "kurtosis", "svd_entropy", "ise_mean"))
        spread, correlation = watched.floors[None], Correlation(np.eye(4)[None], np.zeros(1, int))
        logs = spread * [rms_sigmas, 0, shape_sigmas, shape_sigmas]
        return Comparison.of(watched, logs, logs, spread, correlation, np.ones(1)).novelty[0]

    assert novelty(0, -100) == 0
    assert novelty(4, 0) == pytest.approx(4)
    assert novelty(4, -100) == pytest.approx(4 * math.sqrt(2))


@given(st.integers(0, 1000), st.floats(0, 1))
def test_column_quantile_equals_numpys(seed, share):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(1 + seed % 40, 4)).round(seed % 3)  # Rounding makes ties.
    rows[1:][random.random(rows[1:].shape) < 0.3] = np.nan
    assert column_quantile(rows, share) == pytest.approx(np.nanquantile(rows, share, axis=0))
