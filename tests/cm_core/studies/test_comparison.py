from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import mahalanobis
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler

from cm_core.config.campaign import CampaignEntry, Method
from cm_core.errors import ConfigError
from cm_core.report.pages.studies.comparison import comparison_page
from cm_core.studies.chunks import FEATURES, Measurement
from cm_core.studies.comparison import compare

COLUMNS = [f"{channel}_{name}" for channel in "xy" for name in FEATURES]
NOON = datetime(2026, 2, 12, 12, tzinfo=UTC)


def recording(turbine, use, shift=0.0, share=1.0, rpm=1300, hours=0, state=None, chunks=80):
    """Gaussian features, with the RMS of x moved by `shift` deviations in `share` of the chunks."""
    values = np.random.default_rng(list(f"{turbine}{use}{rpm}".encode())).normal(
        50, 1, (chunks, 10)
    )
    values[: round(share * chunks), 0] += shift
    entry = CampaignEntry(file=f"{turbine}.csv", turbine=turbine, use=use, state=state)
    time = None if hours is None else NOON + timedelta(hours=hours)
    table, kept = pd.DataFrame(values, columns=COLUMNS), np.ones(chunks, dtype=bool)
    return Measurement(entry, time, rpm, 12_800, 120, table, kept, dict.fromkeys("xy", ()))


CALIBRATION = [recording(name, "calibration") for name in "ABC"]
VALIDATION = recording("A", "validation")


def study(*others, **method):
    return compare([*others, *CALIBRATION], Method(**method), ["T"])


@pytest.fixture(scope="module")
def damaged():
    return study(VALIDATION, recording("T", "target", 20, share=0.9, state="damaged"))


def part(comparison, use):
    return comparison.chunks.loc[comparison.chunks["use"] == use]


def test_the_index_is_the_mahalanobis_distance_from_the_calibration_alone(damaged):
    reference, row = part(damaged, "calibration")[COLUMNS], damaged.chunks.iloc[-1]
    expected = mahalanobis(row[COLUMNS], reference.mean(), np.linalg.inv(reference.cov()))
    assert row["novelty"] == pytest.approx(expected)


def test_the_threshold_is_that_of_fresh_or_of_fitted_draws(damaged):
    assert damaged.threshold == pytest.approx(6.44, abs=0.1)
    assert study(VALIDATION, threshold="fitted").threshold == pytest.approx(5.97, abs=0.1)


def test_targets_are_projected_on_the_calibrations_principal_axes(damaged):
    scaler = StandardScaler().fit(reference := part(damaged, "calibration")[COLUMNS])
    pca = PCA(4).fit(scaler.transform(reference))
    target = part(damaged, "target")
    expected = pca.transform(scaler.transform(target[COLUMNS])) * (239 / 240) ** 0.5
    np.testing.assert_allclose(target[["pc1", "pc2", "pc3", "pc4"]].abs(), np.abs(expected))
    assert damaged.explained == pytest.approx(pca.explained_variance_ratio_)


def test_the_anova_of_two_groups_is_students_test(damaged):
    peaks = damaged.chunks.groupby("state")["y_peak"]
    expected = stats.ttest_ind(peaks.get_group("damaged"), peaks.get_group("healthy")).pvalue
    p_values = damaged.anova.set_index(["groups", "channel", "feature"])["p_value"].to_dict()
    assert p_values["damaged against healthy", "y", "peak"] == pytest.approx(expected)


def test_known_states_give_false_and_missed_alarms(damaged):
    assert damaged.errors[["error", "chunks", "wrong"]].to_numpy().tolist() == [
        ["false alarms", 240, 0],
        ["false alarms", 80, 0],
        ["missed alarms", 80, 8],
    ]


def test_a_shift_of_twenty_deviations_parts_the_centres_by_about_seventeen(damaged):
    distances = damaged.centres.set_index("group")["distance"]
    assert distances["T (target)"] == pytest.approx(20.2 - stats.chi(10).median(), abs=1.5)
    assert abs(distances["validation"]) < 0.5
    assert damaged.warnings == ()


@pytest.mark.parametrize(
    ("others", "outcome", "words"),
    [
        ([recording("T", "target", 20)], "differs", "RMS on channel x"),
        ([recording("T", "target", -20)], "differs", "check the sensor"),
        ([recording("T", "target", state="damaged")], "alike", "0.0 %"),
        ([recording("T", "target", 20, share=0.3)], "unclear", "too few to be sure"),
        ([recording("T", "target", 20, rpm=1700)], "unclear", "1700 rpm"),
        ([recording("T", "target", 20, rpm=1700), recording("T", "target")], "alike", "1 of 2"),
        ([recording("T", "target", 20), recording("B", "validation", 25)], "unclear", "as far out"),
        ([recording("T", "target", 50), recording("D", "calibration", 450)], "unclear", "in level"),
        ([recording("T", "target"), recording("D", "calibration", -45)], "unclear", "in level"),
        (
            [*[recording("T", "target")] * 10, recording("T", "target", 20)],
            "unclear",
            "recording 14",
        ),
        ([VALIDATION], "not measured", "None of its recordings"),
    ],
)
def test_a_verdict_says_what_the_chunks_show_and_no_more(others, outcome, words):
    (verdict,) = study(*others).verdicts
    assert verdict.outcome == outcome
    assert words in verdict.reason


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (recording("T", "target", rpm=1100), "T, recording 5: 1100 rpm is too far"),
        (recording("T", "target", hours=-5), "T, recording 5: taken up to 5.0 hours"),
        (recording("T", "target", rpm=None), "No rpm is given for recording 5"),
        (recording("T", "target", hours=None), "No time is given for recording 5"),
        (recording("T", "target", -48), "Almost silent: recording 5"),
        (recording("D", "calibration", 450), "Calibration recording 1 has 10 times the RMS"),
        (recording("B", "validation", 20), "50 % of the validation chunks"),
    ],
)
def test_what_else_could_set_a_recording_apart_gets_a_warning(other, words):
    (warning,) = study(VALIDATION, other).warnings
    assert words in warning


def test_a_campaign_with_no_usable_target_still_gets_its_page():
    assert "Not measured" in comparison_page("winter", study(VALIDATION))


def test_a_campaign_without_validation_says_so():
    assert "no validation recording" in study(recording("T", "target")).warnings[0]


def test_too_small_a_calibration_is_refused():
    with pytest.raises(ConfigError, match="20 calibration chunks are too few for 10 features"):
        compare([recording("A", "calibration", chunks=20)], Method(), [])
