"""Which turbines differ from the calibration ones: steps 5 to 7 of Castellani et al. 2020."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd
from scipy import stats

from cm_core.config.campaign import Method
from cm_core.errors import ConfigError
from cm_core.health.baseline.mahalanobis import Mahalanobis, monte_carlo_threshold
from cm_core.studies.chunks import FEATURES, Measurement, column_name
from cm_core.studies.verdicts import Outcome, TargetVerdict, cautions, judge

COMPONENTS = 4
ANOVA_COLUMNS = ("groups", "channel", "feature", "f", "p_value")
# With fewer calibration chunks than this for each feature, the covariance is mostly noise.
CHUNKS_PER_FEATURE = 3


@dataclass(frozen=True, eq=False)
class TurbineComparison:
    """All that a campaign shows. Recordings are numbered from 1, calibration first."""

    method: Method
    measurements: tuple[Measurement, ...]
    chunks: pd.DataFrame
    """Each chunk's features, principal components and novelty index, and whether it was kept."""
    threshold: float
    explained: tuple[float, ...]
    """The share of the calibration's variance along each principal component."""
    recordings: pd.DataFrame
    anova: pd.DataFrame
    centres: pd.DataFrame
    errors: pd.DataFrame
    verdicts: tuple[TargetVerdict, ...]
    """Worst first."""
    warnings: tuple[str, ...]

    @property
    def channels(self) -> list[str]:
        return list(self.measurements[0].traces)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "verdicts": pd.DataFrame(self.verdicts),
            "recordings": self.recordings,
            "chunks": self.chunks,
            "anova": self.anova,
            "centres": self.centres,
            "errors": self.errors,
        }


def compare(
    measurements: Sequence[Measurement], method: Method, targets: Sequence[str]
) -> TurbineComparison:
    """Judge each of the turbines in `targets` against the calibration recordings."""
    order = ("calibration", "validation", "target")
    measurements = sorted(measurements, key=lambda measured: order.index(measured.entry.use))
    channels = list(measurements[0].traces)
    features = [column_name(channel, name) for channel in channels for name in FEATURES]
    chunks = _chunk_table(measurements)
    reference = chunks.loc[chunks["kept"] & (chunks["use"] == "calibration"), features]
    if len(reference) < CHUNKS_PER_FEATURE * len(features):
        raise ConfigError(
            f"{len(reference)} calibration chunks are too few for {len(features)} features; "
            "add calibration recordings, raise method.chunks, or name fewer channels"
        )
    model = Mahalanobis.fit(reference)
    threshold = monte_carlo_threshold(len(reference), model.dimensions, method.threshold == "fresh")
    projected, explained = _principal_components(reference, chunks[features])
    chunks = chunks.join(projected).assign(novelty=model.distance(chunks[features].to_numpy()))
    chunks["flagged"] = chunks["kept"] & (chunks["novelty"] > threshold)
    kept = chunks[chunks["kept"]]
    recordings = _recording_table(measurements, kept)
    verdicts = [judge(turbine, recordings, kept, channels) for turbine in targets]
    verdicts.sort(key=lambda verdict: get_args(Outcome).index(verdict.outcome))
    return TurbineComparison(
        method,
        tuple(measurements),
        chunks,
        threshold,
        explained,
        recordings,
        anova=pd.DataFrame(_anova(kept, channels), columns=ANOVA_COLUMNS),
        centres=_centres(kept),
        errors=_errors(kept),
        verdicts=tuple(verdicts),
        warnings=tuple(cautions(recordings, kept, channels)),
    )


def _chunk_table(measurements: Sequence[Measurement]) -> pd.DataFrame:
    tables = []
    for number, measured in enumerate(measurements, 1):
        entry = measured.entry
        labels = {
            "recording": number,
            "chunk": range(1, len(measured.kept) + 1),
            "turbine": entry.turbine,
            "use": entry.use,
            "state": entry.known_state,
            "group": f"{entry.turbine} (target)" if entry.use == "target" else entry.use,
            "kept": measured.kept,
        }
        tables.append(pd.DataFrame(labels).join(measured.features))
    return pd.concat(tables, ignore_index=True)


def _recording_table(measurements: Sequence[Measurement], kept: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "recording": number,
            "file": measured.entry.file,
            "turbine": measured.entry.turbine,
            "use": measured.entry.use,
            "state": measured.entry.known_state,
            "time": measured.time,
            "rpm": measured.rpm or np.nan,
            "sample_rate_hz": measured.sample_rate_hz,
            "seconds": measured.seconds,
            "rms": measured.rms,
        }
        for number, measured in enumerate(measurements, 1)
    )
    table["time"] = pd.to_datetime(table["time"], utc=True)
    return table.join(_summary(kept, "recording"), on="recording")


def _summary(kept: pd.DataFrame, by: str) -> pd.DataFrame:
    return kept.groupby(by, sort=False).agg(
        chunks=("flagged", "size"),
        flagged_share=("flagged", "mean"),
        median_novelty=("novelty", "median"),
    )


def _principal_components(
    reference: pd.DataFrame, rows: pd.DataFrame
) -> tuple[pd.DataFrame, tuple[float, ...]]:
    """`rows` on the reference's axes. Features are standardised, since their units differ."""
    mean, spread = reference.mean(), reference.std().replace(0, np.inf)
    _, sizes, axes = np.linalg.svd((reference - mean) / spread, full_matrices=False)
    projected = ((rows - mean) / spread) @ axes[:COMPONENTS].T
    shares = sizes**2 / (sizes**2).sum()
    return projected.rename(columns=lambda axis: f"pc{axis + 1}"), tuple(shares[:COMPONENTS])


def _anova(kept: pd.DataFrame, channels: Sequence[str]) -> Iterator[tuple[object, ...]]:
    """The paper's test of healthy against damaged, and each target against the calibration."""
    damaged = kept[kept["state"] == "damaged"]
    sound = kept[kept["state"].isin(["healthy", "repaired"])]
    calibration = kept[kept["use"] == "calibration"]
    pairs = {"damaged against healthy": (damaged, sound)} if len(damaged) else {}
    for turbine, target in kept[kept["use"] == "target"].groupby("turbine", sort=False):
        pairs[f"{turbine} against calibration"] = (target, calibration)
    for groups, pair in pairs.items():
        for channel in channels:
            for name in FEATURES:
                f, p = stats.f_oneway(*(side[column_name(channel, name)] for side in pair))
                yield groups, channel, name, f, p


def _centres(kept: pd.DataFrame) -> pd.DataFrame:
    """How far the centre of each group's indices lies from the calibration's."""
    table = _summary(kept, "group")
    table["distance"] = table["median_novelty"] - table["median_novelty"]["calibration"]
    return table.reset_index()


def _errors(kept: pd.DataFrame) -> pd.DataFrame:
    """False and missed alarms, over the chunks whose state is known."""
    known = kept.dropna(subset="state")
    wrong = known["flagged"] != (known["state"] == "damaged")
    table = wrong.groupby([known["use"], known["state"]], sort=False).agg(["size", "sum", "mean"])
    table = table.set_axis(["chunks", "wrong", "share"], axis="columns").reset_index()
    table.insert(2, "error", np.where(table["state"] == "damaged", "missed alarms", "false alarms"))
    return table
