"""The fleet's states by turbine and time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cm_core.report.history import STATES, WATCH, History
from cm_core.report.page import Figure, plain, time_axis
from cm_core.report.words import LOOKS, Clock

# Darker is worse, so that the order survives a grey print and colour blindness.
COLOURS = {
    "skipped": "#e9ebee",
    "learning": "#d3e3f5",
    "normal": "#bfe3cd",
    "watch": "#f2c94c",
    "warning": "#ec8733",
    "alarm": "#b3261e",
}
SYMBOLS = {"watch": "diamond", "warning": "triangle-up", "alarm": "square"}
NOTHING = -1

# The latest cells are fine, and those before them coarse, so that the page's size has a limit.
FINE_CELLS, COARSE_CELLS = 120, 200
STEPS_H = (1, 2, 3, 6, 12, 24)
HOUR = np.timedelta64(1, "h")
Times = NDArray[np.datetime64]


@dataclass(frozen=True, eq=False)
class Strip:
    """All that the heat map needs of a component: its states, at local times."""

    times: Times
    states: NDArray[np.int8]

    @classmethod
    def of(cls, history: History) -> "Strip":
        return cls(history["local"], history["state"].copy())


@dataclass(frozen=True)
class HeatMap:
    figure: Figure
    step_hours: int
    is_coarsened: bool
    is_cut: bool
    """Whether there is more to the left than is shown at first."""


def heat_map(
    rows: Mapping[str, Sequence[Strip]], links: Mapping[str, str], clock: Clock
) -> HeatMap | None:
    """A row for each name, and in each cell the worst state of its strips."""
    strips = [strip for row in rows.values() for strip in row if len(strip.times)]
    if not strips:
        return None
    step_hours = _step_hours(strips)
    first, last = min(s.times.min() for s in strips), max(s.times.max() for s in strips)
    edges = _edges(first, last, step_hours * HOUR)
    cells = np.array([_worst(row, edges) for row in rows.values()])
    # A fleet whose turbines reported at different times would otherwise open on empty rows.
    is_long = len(edges) > FINE_CELLS + 1
    is_cut = is_long and (cells[:, -FINE_CELLS:] >= 0).any(1).mean() >= 0.5
    labels = np.datetime_as_string(edges, "m")
    shown = [labels[-FINE_CELLS - 1 if is_cut else 0], labels[-1]]
    layout = {
        "height": 75 + len(rows) * (34 if len(rows) <= 12 else 20),
        "margin": {"t": 8},
        "showlegend": False,
        "meta": [links[name] for name in rows],  # for report.js
        "xaxis": time_axis(clock, range=shown, showgrid=False, ticks="outside"),
        "yaxis": {
            "range": [len(rows) - 0.5, -0.5],
            "tickvals": list(range(len(rows))),
            "ticktext": [_short(name) for name in rows],
            "showgrid": False,
            "ticks": "",
            "fixedrange": True,
        },
    }
    is_coarsened = bool(edges[1] - edges[0] > step_hours * HOUR)
    data = [_cells(cells, labels), *_marks(cells, edges)]
    return HeatMap({"data": data, "layout": layout}, step_hours, is_coarsened, bool(is_cut))


def _short(name: str) -> str:
    return plain(name if len(name) <= 24 else f"{name[:11]}…{name[-12:]}")


def _step_hours(strips: Sequence[Strip]) -> int:
    """No finer than the snapshots come, or healthy turbines would be striped with gaps."""
    gaps = [np.median(np.diff(strip.times) / HOUR) for strip in strips if len(strip.times) > 1]
    usual = float(np.median(gaps)) if gaps else 1.0
    if (days := round(usual / 24)) > 1:
        return 24 * days
    span = (max(s.times.max() for s in strips) - min(s.times.min() for s in strips)) / HOUR
    least = max(0.95 * usual, span / FINE_CELLS)
    return next((step for step in STEPS_H if step >= least), 24)


def _edges(first: np.datetime64, last: np.datetime64, step: np.timedelta64) -> Times:
    midnight = first.astype("datetime64[D]").astype("datetime64[s]")
    start, end = (first - midnight) // step, (last - midnight) // step + 1
    split = max(start, end - FINE_CELLS)
    coarse = max(1, -(-(split - start) // COARSE_CELLS))
    older = split - coarse * np.arange(-(-(split - start) // coarse), 0, -1)
    return midnight + step * np.concatenate([older, np.arange(split, end + 1)])


def _worst(strips: Sequence[Strip], edges: Times) -> NDArray[np.int8]:
    cells = np.full(len(edges) - 1, NOTHING, np.int8)
    for strip in strips:
        np.maximum.at(cells, np.searchsorted(edges, strip.times, "right") - 1, strip.states)
    return cells


def _cells(cells: NDArray[np.int8], edges: NDArray[np.str_]) -> Figure:
    words = np.array([*(LOOKS[state].word for state in STATES), ""])
    scale = [
        [(place + side) / len(STATES), COLOURS[state]]
        for place, state in enumerate(STATES)
        for side in (0, 1)
    ]
    return {
        "type": "heatmap",
        "x": edges,
        "y": np.arange(len(cells) + 1) - 0.5,
        "z": np.where(cells == NOTHING, np.nan, cells),
        "text": words[cells],
        "zmin": -0.5,
        "zmax": len(STATES) - 0.5,
        "colorscale": scale,
        "showscale": False,
        "ygap": 4,
        "hoverongaps": False,
        "hovertemplate": "%{text}<br>%{x|%-d %b %Y}<extra></extra>",
    }


def _marks(cells: NDArray[np.int8], edges: Times) -> list[Figure]:
    """A state's shape, where a row enters it."""
    middles = np.datetime_as_string(edges[:-1] + np.diff(edges) // 2, "m")
    places = np.arange(cells.shape[1])
    last_assessed = np.maximum.accumulate(np.where(cells > 0, places, 0), axis=1)
    held = np.take_along_axis(cells, last_assessed, axis=1)
    entered = (np.diff(held, axis=1, prepend=NOTHING) != 0) & (cells >= WATCH)
    traces = []
    for state, symbol in SYMBOLS.items():
        rows, columns = np.nonzero(entered & (cells == STATES.index(state)))
        outline = {"color": "white", "width": 1}
        marker = {"symbol": symbol, "size": 9, "color": "#1c2733", "line": outline}
        trace = {"x": middles[columns], "y": rows, "mode": "markers", "marker": marker}
        traces.append({**trace, "hoverinfo": "skip", "cliponaxis": False})
    return traces
