"""The page of a tower campaign."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cm_core.report.page import BLUE, GRID, MUTED, RED, SERIES, plain, render
from cm_core.studies.chunks import FEATURES, Measurement, column_name
from cm_core.studies.comparison import TurbineComparison

TONES = {"differs": "bad", "unclear": "warning", "alike": "good", "not measured": "quiet"}
HEADLINES = {
    "differs": "Differs",
    "unclear": "Unclear",
    "alike": "Like the reference",
    "not measured": "Not measured",
}
# None is near the blues of the reference, or the red of a turbine that differs.
TARGET_COLOURS = ("#7a5cb8", "#8a6d4b", "#6b8e23", "#4a5a6a", "#d6a100")
# What a browser draws with ease, and an axis can label.
MOST_POINTS, MOST_TICKS, MOST_SIGNALS = 2500, 20, 6


def comparison_page(name: str, comparison: TurbineComparison, problems: Sequence[str] = ()) -> str:
    """`problems` are the recordings that were left out, each with its reason."""
    charts = _Charts(comparison)
    p_values = comparison.anova.pivot_table(
        "p_value", ["groups", "channel"], "feature", sort=False, dropna=False
    )
    return render(
        "studies/comparison.html",
        title=f"Campaign: {name}",
        study=comparison,
        problems=problems,
        tones=TONES,
        headlines=HEADLINES,
        features=FEATURES,
        p_values=p_values,
        recordings=comparison.recordings.astype(object).where(comparison.recordings.notna(), None),
        novelty=charts.novelty(),
        distributions=charts.distributions(),
        planes=list(charts.planes()),
        feature_charts=[charts.feature(c, name) for name in FEATURES for c in comparison.channels],
        signals=list(_signals(comparison)),
    )


class _Charts:
    """Figures of the kept chunks, in which each group of recordings keeps its colour."""

    def __init__(self, comparison: TurbineComparison) -> None:
        self._study = comparison
        kept = comparison.chunks[comparison.chunks["kept"]]
        along = (kept["chunk"] - 0.5) / comparison.method.chunks
        self._all = kept.assign(position=kept["recording"] - 0.5 + along)
        self._shown = self._all.iloc[:: math.ceil(len(kept) / MOST_POINTS)]
        self._colours = dict(zip(kept["group"].unique(), cycle(TARGET_COLOURS), strict=False))
        self._colours |= {"calibration": BLUE, "validation": SERIES[1]}
        differing = [v.turbine for v in comparison.verdicts if v.outcome == "differs"]
        if len(differing) == 1:
            self._colours[f"{differing[0]} (target)"] = RED

    def novelty(self) -> go.Figure:
        figure = self._by_recording(self._scatter("position", "novelty", size=4))
        threshold = self._study.threshold
        figure.add_scatter(
            x=figure.layout.xaxis.range,
            y=[threshold] * 2,
            mode="lines",
            line={"color": "black", "dash": "dash", "width": 1.5},
            name=f"threshold {threshold:.2f}",
        )
        figure.update_yaxes(
            title="Novelty index", type="log", dtick="D2", minorloglabels="complete"
        )
        return figure.update_layout(height=420)

    def distributions(self) -> go.Figure:
        figure = go.Figure()
        logs = np.log10(self._all["novelty"].clip(lower=0.1))
        edges = np.histogram_bin_edges(logs, 60)
        for group, own in logs.groupby(self._all["group"], sort=False):
            figure.add_scatter(
                x=10 ** ((edges[1:] + edges[:-1]) / 2),
                y=100 * np.histogram(own, edges)[0] / len(own),
                name=plain(group),
                mode="lines",
                fill="tozeroy",
                line={"shape": "hvh", "width": 1.2, "color": self._colours[group]},
            )
        figure.add_vline(self._study.threshold, line={"dash": "dash", "width": 1.5})
        figure.update_xaxes(
            title="Novelty index", type="log", dtick="D2", minorloglabels="complete"
        )
        return figure.update_yaxes(title="Share of the group's chunks, %")

    def planes(self) -> Iterator[go.Figure]:
        titles = [f"PC{n} ({share:.0%})" for n, share in enumerate(self._study.explained, 1)]
        for n in range(1, len(titles)):
            figure = self._scatter(f"pc{n}", f"pc{n + 1}", size=4)
            yield figure.update_layout(xaxis_title=titles[n - 1], yaxis_title=titles[n], height=380)

    def feature(self, channel: str, name: str) -> go.Figure:
        figure = self._by_recording(self._scatter("position", column_name(channel, name), size=3))
        feature = FEATURES[name]
        title = ", ".join(filter(None, [f"{feature.heading} ({plain(channel)})", feature.unit]))
        return figure.update_layout(yaxis_title=title, height=230, showlegend=False, margin_t=8)

    def _scatter(self, x: str, y: str, size: int) -> go.Figure:
        figure = go.Figure(layout={"legend": {"itemsizing": "constant"}})
        for group, rows in self._shown.groupby("group", sort=False):
            figure.add_scatter(
                x=_compact(rows[x]),
                y=_compact(rows[y]),
                name=plain(group),
                mode="markers",
                marker={"size": size, "color": self._colours[group], "opacity": 0.65},
                customdata=rows["recording"].to_numpy(),
                hovertemplate="recording %{customdata}: %{y:.3g}",
            )
        return figure

    def _by_recording(self, figure: go.Figure) -> go.Figure:
        count = len(self._study.recordings)
        step = math.ceil(count / MOST_TICKS)
        borders = {"tickvals": np.arange(0.5, count + 1), "showgrid": step == 1, "gridcolor": GRID}
        return figure.update_xaxes(
            title="Recording",
            range=[0.5, count + 0.5],
            tickvals=list(range(1, count + 1, step)),
            tickangle=0,
            showgrid=False,
            minor=borders,
        )


def _signals(comparison: TurbineComparison) -> Iterator[tuple[str, list[go.Figure]]]:
    """The first recording of each group, before and after cleaning."""
    firsts = comparison.chunks.groupby("group", sort=False)["recording"].first()
    for group, number in firsts.head(MOST_SIGNALS).items():
        measured = comparison.measurements[number - 1]
        yield f"Recording {number}, {group}: {measured.entry.file}", list(_traces(measured))


def _traces(measured: Measurement) -> Iterator[go.Figure]:
    for channel, views in measured.traces.items():
        for view in views:
            figure = go.Figure(layout={"height": 240, "xaxis_title": "Time, s"})
            for name, y, colour in (("raw", view.raw, MUTED), ("cleaned", view.cleaned, BLUE)):
                line = {"color": colour, "width": 1}
                figure.add_scatter(
                    x=view.times_s, y=_compact(y), name=name, mode="lines", line=line
                )
            yield figure.update_yaxes(title=f"{plain(channel)}, m/s²")


def _compact(values: pd.Series | np.ndarray) -> np.ndarray:
    return np.asarray(values, dtype=np.float32)
