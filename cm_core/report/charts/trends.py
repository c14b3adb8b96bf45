"""Charts of a component through time: its novelty, its indicators and its remaining life."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from cm_core.report.charts.heat_map import COLOURS, SYMBOLS
from cm_core.report.charts.thinning import recent_whole
from cm_core.report.history import ESTIMATES, EXPECTED, LEARNING, STATES, VALUE, WARNING, History
from cm_core.report.page import BLUE, GREY, INK, MUTED, RED, Figure, axis, line, time_axis
from cm_core.report.words import LOOKS, Clock, in_days, spaced
from cm_core.store import Row
from cm_core.store.rows import as_stored

NOVELTY_POINTS, TREND_POINTS = 1200, 450
# Past this many thresholds, a linear axis would flatten the onset.
LINEAR_UP_TO = 10
SISTERS_COLOUR = "#7a5cb8"
MOST_LABELLED_EVENTS = 6
FLAG = {"color": INK, "width": 1}


def novelty_chart(history: History, events: Sequence[Row], clock: Clock) -> Figure | None:
    """Novelty against its threshold, over the states, with events and new baselines marked."""
    rows = history.assessed
    if np.isnan(rows["novelty"]).all():
        return None
    novelty, threshold = rows["novelty"], rows["threshold"]
    limit, top = float(np.nanmax(threshold)), float(np.nanmax(novelty))
    scale: Figure = {"range": [0, 1.15 * max(top, limit)], "tickmode": "auto"}
    if top > LINEAR_UP_TO * limit:
        scale = {"type": "log", "range": np.log10([limit / 10, top * 1.5]).tolist()}
        scale |= {"tickmode": "linear", "dtick": "D2", "minorloglabels": "complete"}
    kept = recent_whole(novelty, NOVELTY_POINTS)
    times = np.datetime_as_string(rows["local"])
    data = [
        *_state_bands(rows["state"], times),
        line("Novelty", times[kept], novelty[kept], BLUE, yaxis="y2") | _dots(len(kept)),
        line("Threshold", times[kept], threshold[kept], RED, dash="dash", yaxis="y2"),
        *_against_sisters(rows["fleet_novelty"], times),
        *_retrainings(rows["model_version"], times),
    ]
    last = max([history.time_at(-1), *(event["time"] for event in events)])
    end = clock.axis(last + max((last - rows.time_at(0)) / 50, timedelta(minutes=1)))
    layout = {
        "height": 380,
        "xaxis": time_axis(clock, range=[times[0], end]),
        "yaxis": {"visible": False, "range": [0, 1], "fixedrange": True},
        "yaxis2": axis("Novelty index (no unit)", overlaying="y", **scale),
        "hovermode": "x unified",
        **_event_marks(events, clock),
    }
    return {"data": data, "layout": layout}


def indicator_chart(
    history: History, indicator: str, title: str, clock: Clock, sisters: Figure | None = None
) -> Figure:
    """An indicator and what its baseline expects. `sisters` is a trace to stand beside them."""
    rows = history.assessed
    values = rows[VALUE + indicator]
    kept = recent_whole(values, TREND_POINTS)
    times = np.datetime_as_string(rows["local"][kept])
    data = [line("Measured", times, values[kept], BLUE, width=1) | _dots(len(kept))]
    if EXPECTED + indicator in rows:
        expected = rows[EXPECTED + indicator][kept]
        data.insert(0, line("Baseline", times, expected, GREY, width=2.5, opacity=0.7))
    layout = {"height": 250, "xaxis": time_axis(clock), "yaxis": axis(title)}
    if sisters:
        data.append(sisters | {"xaxis": "x2"})
        layout["xaxis"] = time_axis(clock) | {"domain": [0, 0.86]}
        beside = {"domain": [0.89, 1], "range": [-1, 1], "fixedrange": True, "showgrid": False}
        layout["xaxis2"] = beside | {"tickvals": [0], "ticktext": ["now"]}
    return {"data": data, "layout": layout}


def with_flags(figure: Figure, history: History, indicator: str) -> Figure:
    """The chart of the ISE, with a cross on each snapshot that left the baseline's band."""
    rows = history.assessed
    rows = rows.take(rows["ise_out_of_band"] == 1)
    values = rows[VALUE + indicator]
    if not rows:
        return figure
    kept = recent_whole(values, TREND_POINTS)
    flags = {"name": "Outside", "x": np.datetime_as_string(rows["local"][kept]), "y": values[kept]}
    flags |= {"mode": "markers", "marker": {"symbol": "x-thin", "size": 3.5, "line": FLAG}}
    return figure | {"data": [*figure["data"], flags]}


def life_chart(
    history: History, act_by: datetime | None, failed: datetime | None, clock: Clock
) -> Figure | None:
    """Each estimate of this episode as it was made, and the last one carried on to zero."""
    rows = history.assessed
    rows = _episode(rows.take(rows["time"] <= as_stored(failed)) if failed else rows)
    if not rows:
        return None
    rows = rows.take(recent_whole(rows["rul_days_p10"], TREND_POINTS))
    days = rows.stacked(ESTIMATES)
    # The first estimates of an episode are wide, and would flatten those that matter.
    top = 1.25 * max(days[2, -1], np.quantile(days[2], 0.75), days[1].max(), 1e-3)
    unit, per_day = ("hours", 24) if top < 3 else ("days", 1)
    times = np.datetime_as_string(rows["local"])
    early, middle, late = days * per_day
    data = [
        *_fan(times, early, late, "rgba(31,111,178,0.18)", "p10 to p90"),
        line("Estimate (p50)", times, middle, BLUE, width=2) | _dots(len(times)),
    ]
    last = rows.time_at(-1)
    if failed:
        known = [in_days(failed - rows.time_at(0)) * per_day, 0]
        data.append(line("Actual", [times[0], clock.axis(failed)], known, INK, dash="dash"))
    else:
        ends = [clock.axis(last + timedelta(days=min(float(d), 36500))) for d in days[:, -1]]
        outline = [times[-1], ends[0], ends[2], times[-1]], [early[-1], 0, 0, late[-1]]
        ahead = {"fill": "toself", "fillcolor": "rgba(31,111,178,0.08)", "hoverinfo": "skip"}
        data += [
            line("", *outline, BLUE, width=0, showlegend=False, **ahead),
            line("Outlook", [times[-1], ends[1]], [middle[-1], 0], BLUE, dash="dot"),
        ]
    layout = {
        "xaxis": time_axis(clock),
        "yaxis": axis(f"Remaining life ({unit})", range=[0, top * per_day]),
        "hovermode": "x unified",
        "legend": {"traceorder": "normal"},
        **_uprights([(clock.axis(act_by), "Act by")] if act_by else [], RED),
    }
    return {"data": data, "layout": layout}


def sparkline(history: History, points: int = 60) -> tuple[str, float] | None:
    """The latest novelty as SVG points in a 100 × 30 box, and the height of the threshold."""
    rows = history.assessed
    ratios = rows["novelty"] / rows["threshold"]
    ratio = ratios[~np.isnan(ratios)][-points:]
    if len(ratio) < 2:
        return None
    scale = 28 / np.log1p(max(ratio.max(), 1.3))
    xs, ys = np.linspace(0, 100, len(ratio)), 29 - scale * np.log1p(ratio.clip(0))
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
    return path, round(float(29 - scale * np.log(2)), 1)


def _dots(points: int) -> Figure:
    """A line through very few points says little, and through one it shows nothing."""
    return {"mode": "lines+markers", "marker": {"size": 4}} if points <= 60 else {}


def _state_bands(states: NDArray[np.int8], times: NDArray[np.str_]) -> list[Figure]:
    starts = np.flatnonzero(np.diff(states, prepend=-1))
    ends = np.append(starts[1:], len(states) - 1)
    traces = []
    for state in (STATES[LEARNING], *SYMBOLS):
        chosen = states[starts] == STATES.index(state)
        if not chosen.any():
            continue
        left, right = times[starts[chosen]].tolist(), times[ends[chosen]].tolist()
        corners = [x for a, b in zip(left, right, strict=True) for x in (a, a, b, b, None)]
        shared = {"legendgroup": state, "hoverinfo": "skip", "name": LOOKS[state].word}
        band: Figure = {"x": corners, "y": [0, 1, 1, 0, None] * len(left), "mode": "none"}
        band |= {"fill": "toself", "fillcolor": COLOURS[state], "showlegend": False}
        marker = {"symbol": SYMBOLS.get(state, "circle"), "size": 10, "color": COLOURS[state]}
        marker["line"] = {"color": INK, "width": 0.7}
        entry = {"x": left, "y": [0.975] * len(left), "mode": "markers", "marker": marker}
        traces += [
            shared | band | {"opacity": 0.16 if state == "alarm" else 0.3},
            shared | entry | {"cliponaxis": False, "legendrank": 2000},
        ]
    return traces


def _against_sisters(novelty: NDArray[np.float32], times: NDArray[np.str_]) -> list[Figure]:
    if np.isnan(novelty).all():
        return []
    kept = recent_whole(novelty, TREND_POINTS)
    trace = line("Against sisters", times[kept], novelty[kept], SISTERS_COLOUR, width=1)
    return [trace | {"yaxis": "y2", "opacity": 0.8}]


def _retrainings(versions: NDArray[np.object_], times: NDArray[np.str_]) -> list[Figure]:
    new = versions.astype(bool) & np.append(True, versions[1:] != versions[:-1])
    if not new.any():
        return []
    marker = {"symbol": "line-ns", "size": 9, "line": {"color": MUTED, "width": 1.5}}
    trace = {"name": "New baseline", "x": times[new], "y": [0.02] * int(new.sum())}
    return [trace | {"mode": "markers", "marker": marker, "hoverinfo": "skip", "legendrank": 3000}]


def _event_marks(events: Sequence[Row], clock: Clock) -> Figure:
    marks = [(clock.axis(e["time"]), spaced(e["event"]).capitalize()) for e in events]
    layout = _uprights(marks, INK)
    return layout | {"annotations": layout["annotations"][-MOST_LABELLED_EVENTS:]}


def _uprights(marks: Sequence[tuple[str, str]], colour: str) -> Figure:
    """Labelled vertical lines. Labels alternate sides, since a replacement follows its failure."""
    style = {"color": colour, "width": 1, "dash": "dot"}
    upright = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": style}
    label = {"yref": "paper", "y": 0.5, "textangle": -90, "showarrow": False}
    label |= {"font": {"color": colour}, "bgcolor": "rgba(255,255,255,0.7)"}
    return {
        "shapes": [upright | {"x0": x, "x1": x} for x, _ in marks],
        "annotations": [
            label | {"x": x, "text": text, "xanchor": "left" if place % 2 else "right"}
            for place, (x, text) in enumerate(marks)
        ],
    }


def _episode(rows: History) -> History:
    """The latest unbroken run of estimates of one kind: from damage, or from age alone."""
    known = ~np.isnan(rows.stacked(ESTIMATES).sum(axis=0))
    if not len(rows) or not known[-1]:
        return rows.take(slice(0))
    damaged = rows["state"] >= WARNING
    breaks = np.flatnonzero(~known | (damaged != damaged[-1]))
    return rows.take(slice(breaks[-1] + 1 if len(breaks) else 0, None))


def _fan(
    times: NDArray[np.str_], low: NDArray, high: NDArray, colour: str, name: str
) -> list[Figure]:
    lower = line("p10", times, low, BLUE, width=0, showlegend=False)
    upper = line(name, times, high, BLUE, width=0, fill="tonexty", fillcolor=colour)
    return [lower, upper | {"hovertemplate": "p90 : %{y}<extra></extra>"}]
