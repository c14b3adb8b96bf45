"""The page of `windcm evaluate`: the figures, and each life's estimates against the truth."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path

import numpy as np

from cm_core.config import Fleet
from cm_core.report.page import BLUE, INK, SERIES, Figure, axis, line, plain, render, write_page
from cm_core.report.words import is_simulated
from cm_core.store.outputs import claim_files
from cm_core.studies.evaluation import tables
from cm_core.studies.evaluation.tables import Document

PAGE = "evaluation.html"
BAND = "rgba(31,111,178,0.16)"


def write_evaluation(fleet: Fleet, found: Document, folder: Path) -> Path:
    text = render(
        "studies/evaluation.html",
        title=f"Evaluation: {fleet.name}",
        simulated=is_simulated(fleet),
        sheets=list(tables.sheets(found)),
        failures=found["failures"],
        life_chart=_life_chart,
        chances=found["chances"] and _chances_chart(found["chances"]),
        thresholds=found.get("thresholds"),
        threshold_chart=_threshold_chart,
    )
    claim_files(folder, [PAGE])
    return write_page(folder / PAGE, text)


def _threshold_chart(trials: Sequence[Document], title: str, figures: Mapping[str, str]) -> Figure:
    ratios = [trial["warning_ratio"] for trial in trials]
    data = [
        line(label, ratios, [trial[key] for trial in trials], colour, mode="lines+markers")
        for (key, label), colour in zip(figures.items(), SERIES, strict=False)
    ]
    layout = {
        "xaxis": axis("warning_ratio", type="log", tickvals=ratios),
        "yaxis": axis(title, rangemode="tozero"),
        "height": 280,
    }
    return {"data": data, "layout": layout}


def _chances_chart(horizons: Sequence[Document]) -> Figure:
    data = [line("true odds", [0, 1], [0, 1], INK, dash="dash")]
    for horizon, colour in zip(horizons, cycle(SERIES)):
        stated, came_true, lives = (
            [band[key] for band in horizon["bands"]] for key in ("stated", "came_true", "lives")
        )
        name, text = f"within {horizon['horizon_days']:g} days", [f"lives: {n}" for n in lives]
        data.append(line(name, stated, came_true, colour, mode="lines+markers", text=text))
    share = {"range": [-0.02, 1.02], "tickformat": ".0%"}
    axes = {"xaxis": axis("Stated chance of failure", **share), "yaxis": axis("Came true", **share)}
    return {"data": data, "layout": axes}


def _life_chart(estimates: Document) -> Figure:
    """Time runs from left to right, and a perfect estimate follows the dashed line."""
    true = np.array(estimates["true_days"])
    left = true > 0
    least, most = true[left].min() / 3, true.max() * 10

    def days(name: str) -> np.ndarray:
        """A logarithmic axis has no 0, so what lies below the axis is drawn just under it."""
        given = np.array([interval or (np.nan,) * 3 for interval in estimates[name]])[left]
        return np.maximum(given, least / 2).T

    x, (early, middle, late) = true[left], days("as_issued")
    known = np.flatnonzero(np.isfinite(middle))
    data = [
        line(
            "p10 to p90",
            np.r_[x[run], x[run][::-1]],
            np.r_[early[run], late[run][::-1]],
            BLUE,
            width=0,
        )
        | {
            "fill": "toself",
            "fillcolor": BAND,
            "hoverinfo": "skip",
            "legendgroup": "band",
            "showlegend": at == 0,
        }
        for at, run in enumerate(np.split(known, np.flatnonzero(np.diff(known) > 1) + 1))
    ]
    data += [
        line("as issued", x, middle, BLUE, width=2)
        | ({"mode": "lines+markers"} if x.size < 20 else {}),
        line("truth", x, x, INK, dash="dash"),
    ]
    others = [name for name in estimates if name not in ("true_days", "as_issued", "leave_one_out")]
    data += [
        line(
            plain(tables.estimator_label(name)),
            x,
            days(name)[1],
            SERIES[at % len(SERIES)],
            visible="legendonly",
        )
        for at, name in enumerate(others, 1)
    ]
    layout = {
        "xaxis": axis("Days before the failure", range=[true.max() * 1.02, 0]),
        "yaxis": axis(
            "Remaining life (days)", type="log", dtick=1, range=np.log10([least, most]).tolist()
        ),
        "hovermode": "x unified",
        "legend": {"traceorder": "normal"},
    }
    return {"data": data, "layout": layout}
