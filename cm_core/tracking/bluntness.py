"""Which baselines would warn much later than their sisters'."""

import math
from collections.abc import Mapping
from statistics import median

from cm_core.config import Fleet
from cm_core.report.summary import markdown_text

# A blunt baseline needs twice the decibels of its median sister. Of two, either may be the odd one.
BLUNTER, LEAST_SISTERS = 2.0, 2


def blunt_baselines(fleet: Fleet, smallest_rises: Mapping[tuple[str, str], float]) -> str:
    """A section of the fleet's summary, in Markdown, or nothing if no baseline stands out."""
    kinds: dict[tuple[str, str], dict[str, float]] = {}
    for (turbine, component), rise in smallest_rises.items():
        kinds.setdefault((fleet.turbines[turbine].type, component), {})[turbine] = rise
    lines = []
    for (_, component), rises in sorted(kinds.items()):
        for turbine, rise in sorted(rises.items()):
            sisters = [theirs for name, theirs in rises.items() if name != turbine]
            if len(sisters) < LEAST_SISTERS:
                continue
            if math.log1p(rise) >= BLUNTER * math.log1p(usual := median(sisters)):
                lines.append(
                    f"- **{markdown_text(f'{turbine} {component}')}** warns at a rise in level of "
                    f"{rise:.0%}, and its sisters at {usual:.0%}."
                )
    return "\n".join(["", "## Blunt baselines", "", *lines, ""]) if lines else ""
