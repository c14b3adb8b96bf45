"""The level of each indicator on the other turbines of a type.

All pages take it from one script, so a turbine's new data redraws no other turbine's pages.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from cm_core.config import Fleet
from cm_core.health.arrays import column_median
from cm_core.report.charts.trends import SISTERS_COLOUR
from cm_core.report.history import VALUE, History
from cm_core.report.page import Figure, plain, script_json
from cm_core.store.files import digest

SISTERS_FILE = "sisters.js"
# Enough that one gust does not set a level, and few enough that it is still today's.
LATEST_SNAPSHOTS = 10


@dataclass(frozen=True)
class Sisters:
    fleet: Fleet
    levels: dict[str, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))

    def add(self, turbine: str, component: str, history: History) -> None:
        names = history.indicators
        latest = history.assessed.last(LATEST_SNAPSHOTS).stacked(VALUE + name for name in names)
        for name, median in zip(names, column_median(latest.T).tolist(), strict=True):
            if math.isfinite(median):
                level = float(f"{median:.4g}")
                self.levels[_key(self.fleet, turbine, component, name)][plain(turbine)] = level

    def script(self) -> str:
        return f"window.sisters = {script_json(self.levels)};\n"


def sisters_trace(fleet: Fleet, turbine: str, component: str, indicator: str) -> Figure | None:
    """A trace that charts.js fills from the shared script. None for a turbine without sisters."""
    if len(fleet.turbines_of(fleet.turbines[turbine].type)) < 2:
        return None
    return {
        "name": "Sisters",
        "meta": {"sisters": _key(fleet, turbine, component, indicator), "own": plain(turbine)},
        "mode": "markers",
        "marker": {"color": SISTERS_COLOUR, "size": 7, "opacity": 0.65},
        "hovertemplate": "%{text}: %{y}<extra></extra>",
    }


def _key(fleet: Fleet, turbine: str, component: str, indicator: str) -> str:
    return digest(fleet.turbines[turbine].type, component, indicator)
