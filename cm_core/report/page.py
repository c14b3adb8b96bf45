"""The shell that every page shares: templates, the look of charts, and the scripts to draw them.

A template extends `base.html` and fills `content`. In it, `{{ figure | chart }}` draws a Plotly
figure, and `parts.html` has macros for tables, cards and badges.
"""

import base64
import html
import json
import math
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
import plotly.offline
from markupsafe import Markup

from cm_core.report import words
from cm_core.store.files import write_atomically
from cm_core.version import full_version

if TYPE_CHECKING:
    import plotly.graph_objects as go

Figure = dict[str, Any]
"""Plotly's `data` and `layout` as plain values, which cost far less to build than its classes."""

PLOTLY_FILE = "plotly.min.js"

# The same as in style.css. Red and amber are kept for trouble, so they are not in the series.
INK, MUTED, GREY, GRID = "#1c2733", "#5b6877", "#98a3af", "#e6eaef"
BLUE, RED = "#1f6fb2", "#c0352b"
SERIES = (BLUE, "#1a9c9c", "#7a5cb8", "#8a6d4b", "#c2569b", "#6b8e23", "#4a5a6a", "#62a8e5")

_FONTS = '-apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'
_AXIS = {
    "gridcolor": GRID,
    "tickcolor": GREY,
    "tickfont": {"color": MUTED},
    "ticklabelstandoff": 3,
    "zeroline": False,
    "automargin": True,
    "title": {"standoff": 8, "font": {"size": 12}},
}
_DAY_MS = 86_400_000
_DATE_TICKS = [
    {"dtickrange": [None, _DAY_MS - 1], "value": "%H:%M\n%-d %b %Y"},
    {"dtickrange": [_DAY_MS, 27 * _DAY_MS], "value": "%-d %b\n%Y"},
    {"dtickrange": ["M1", None], "value": "%b\n%Y"},
]
_WORDINGS: tuple[Callable[..., str], ...] = (
    *(words.capital, words.sentence, words.spaced, words.unbroken, words.closing),
    *(words.chance, words.count, words.period, words.times),
)
_CHART_STYLE = {
    "layout": {
        "font": {"family": _FONTS, "size": 12, "color": INK},
        "colorway": SERIES,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


def chart(figure: "go.Figure | Figure") -> Markup:
    """A figure in the house style. It fills its column, at the figure's height or 340 px."""
    spec = figure if isinstance(figure, dict) else json.loads(figure.to_json())
    layout = {**spec["layout"], "template": _CHART_STYLE}
    return Markup(
        '<div class="chart" style="height:{}px"><script type="application/json">{}</script></div>'
    ).format(layout.get("height", 340), Markup(script_json({**spec, "layout": layout})))


def axis(title: str, **settings: Any) -> Figure:
    return {"title": {"text": title}, "hoverformat": ".4~r", **settings}


def time_axis(clock: words.Clock, **settings: Any) -> Figure:
    dates = {"type": "date", "tickformatstops": _DATE_TICKS, "hoverformat": "%-d %b %Y, %H:%M"}
    return axis(f"Time ({clock.zone.key})", **dates, **settings)


def line(
    name: str, x: Any, y: Any, colour: str, *, width: float = 1.5, dash: str = "solid", **more: Any
) -> Figure:
    style = {"color": colour, "width": width, "dash": dash}
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": style, **more}


def script_json(value: object) -> str:
    """JSON that no name in it can break out of. NumPy arrays go in Plotly's binary form."""
    return json.dumps(value, separators=(",", ":"), default=_packed).replace("<", "\\u003c")


def _packed(value: np.ndarray | np.generic) -> Any:
    if isinstance(value, np.generic) or value.dtype.kind != "f" or not value.size:
        return value.tolist()
    data = base64.b64encode(value.astype("<f4").tobytes()).decode()
    return {"dtype": "f4", "bdata": data, "shape": ",".join(map(str, value.shape))}


def plain(text: object) -> str:
    """A user's name for use in a figure, where Plotly would obey tags in it."""
    return html.escape(str(text), quote=False)


def number(value: Any, digits: int = 3) -> str:
    """A table's cell: a float to some significant digits, and a dash for what is unknown."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if not isinstance(value, float):
        return str(value)
    text = f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"
    return text.replace("-", "−")


def percent(share: float | None, decimals: int = 1) -> str:
    return "–" if share is None or math.isnan(share) else f"{100 * share:.{decimals}f}\u00a0%"


def render(template: str, *, title: str, plotly_src: str | None = None, **context: Any) -> str:
    """A whole page. It holds Plotly itself, unless `plotly_src` names a copy to share."""
    page = _environment().get_template(template)
    return page.render(title=title, plotly_src=plotly_src, **context)


def write_page(path: Path, text: str) -> Path:
    """Replace a page in one step, so that a reader never meets half of it."""
    write_atomically(path, text.encode(errors="replace"))
    return path


def write_plotly(folder: Path) -> Path:
    """The one copy of Plotly that the pages of a site share through `plotly_src`."""
    return write_page(folder / PLOTLY_FILE, plotly.offline.get_plotlyjs())


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cm_core.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(chart=chart, number=number, percent=percent)
    environment.filters.update({wording.__name__: wording for wording in _WORDINGS})
    environment.globals["windcm_version"] = full_version()
    environment.globals["looks"] = words.LOOKS
    environment.globals["plotly_js"] = lambda: Markup(plotly.offline.get_plotlyjs())
    return environment
