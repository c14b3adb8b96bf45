"""The page of a search for a change in the instantaneous spectral entropy."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cm_core.report.page import BLUE, GRID, INK, MUTED, RED, render
from cm_core.studies.entropy_change import EntropyChange
from cm_core.studies.wavelet_views import JoinedScalogram, swept_pair

TRACE_POINTS, MOST_EXCURSIONS, MOST_BORDERS = 3000, 30, 60
DECIBEL_RANGE = 30
# The same for every chart over time, so that they line up.
MARGIN = {"l": 70, "r": 80}
SWEEP_TITLES = {
    "baseline_mean": "Mean of the baseline's ISE",
    "baseline_std": "Its standard deviation",
    "separation": "Shift of the later mean, in those deviations",
}


def entropy_page(
    name: str,
    study: EntropyChange,
    scalogram: JoinedScalogram,
    sweep: pd.DataFrame,
    problems: Sequence[str] = (),
) -> str:
    recordings, excursions = study.recordings(), study.excursions()
    longest = (excursions["end_s"] - excursions["start_s"]).astype(float).nlargest(MOST_EXCURSIONS)
    return render(
        "studies/entropy_change.html",
        title=f"Entropy change: {name}",
        study=study,
        problems=problems,
        recordings=recordings.astype(object).where(recordings.notna(), None),
        excursions=excursions.loc[longest.index].sort_index(),
        excursion_count=len(excursions),
        mean=_over_time(_mean(study), study),
        trace=_over_time(_trace(study), study),
        scalogram=_over_time(_scalogram(scalogram), study),
        swept=swept_pair(study),
        sweep=[] if sweep.empty else [(_sweep(sweep, k), t) for k, t in SWEEP_TITLES.items()],
    )


def _mean(study: EntropyChange) -> go.Figure:
    figure = go.Figure()
    end_s, (low, high) = study.ise.size / study.sample_rate_hz, study.band
    figure.add_scatter(
        x=[0, end_s, end_s, 0],
        y=[low, low, high, high],
        mode="none",
        fill="toself",
        fillcolor="rgba(91, 104, 119, 0.22)",
        name="baseline's band",
    )
    _add_line(figure, study, study.moving_mean, "moving mean", INK)
    _add_line(figure, study, np.where(study.outside, study.moving_mean, np.nan), "outside", RED)
    return figure.update_yaxes(title="Moving mean of the ISE")


def _trace(study: EntropyChange) -> go.Figure:
    figure = go.Figure(layout={"height": 280, "yaxis_title": "ISE"})
    _add_line(figure, study, study.ise, "ISE, thinned", "#8fb9dc", width=0.7)
    _add_line(figure, study, study.moving_mean, "moving mean", INK)
    return figure


def _add_line(
    figure: go.Figure, study: EntropyChange, y: np.ndarray, name: str, colour: str, width: float = 2
) -> None:
    step = math.ceil(y.size / TRACE_POINTS)
    figure.add_scatter(
        y=y[::step].astype(np.float32),
        dx=step / study.sample_rate_hz,
        name=name,
        mode="lines",
        line={"color": colour, "width": width},
    )


def _scalogram(scalogram: JoinedScalogram) -> go.Figure:
    decibels = 10 * np.log10(np.maximum(scalogram.power / scalogram.power.max(), 1e-9))
    heatmap = go.Heatmap(
        z=decibels.round().astype(np.int8),
        x=scalogram.edges_s,
        y=scalogram.frequencies_hz,
        zmin=-DECIBEL_RANGE,
        zmax=0,
        colorscale="Viridis",
        colorbar={"title": "dB", "thickness": 12},
        hovertemplate="%{x:.2f} s, %{y:.0f} Hz: %{z} dB<extra></extra>",
    )
    figure = go.Figure(heatmap)
    return figure.update_yaxes(title="Frequency, Hz", type="log", minorloglabels="complete")


def _over_time(figure: go.Figure, study: EntropyChange) -> go.Figure:
    edges_s = study.edges / study.sample_rate_hz
    marks = [("baseline ends", edges_s[study.baseline], MUTED, "right")]
    if (change := study.change()) is not None:
        marks.append(("change", change / study.sample_rate_hz, RED, "left"))
    for text, seconds, colour, anchor in marks:
        figure.add_vline(seconds, line={"color": colour, "dash": "dash", "width": 1.5})
        place = {"x": seconds, "y": 1, "yref": "paper", "xanchor": anchor, "yanchor": "bottom"}
        figure.add_annotation(text=text, font_color=colour, showarrow=False, **place)
    figure.update_xaxes(title="Time in the joined recordings, s", range=edges_s[[0, -1]])
    if edges_s.size <= MOST_BORDERS:
        figure.update_xaxes(
            showgrid=False, minor={"tickvals": edges_s, "showgrid": True, "gridcolor": GRID}
        )
    return figure.update_layout(margin=MARGIN, legend_y=1.08)


def _sweep(sweep: pd.DataFrame, column: str) -> go.Figure:
    grid = sweep.pivot(index="gamma", columns="beta", values=column)
    heatmap = go.Heatmap(
        z=grid.to_numpy(),
        x=grid.columns,
        y=grid.index,
        colorscale=((0, "#f5f7fa"), (1, BLUE)),
        colorbar={"thickness": 10},
        hovertemplate="β %{x}, γ %{y}: %{z:.3g}<extra></extra>",
    )
    return go.Figure(heatmap, {"height": 280, "xaxis_title": "β", "yaxis_title": "γ"})
