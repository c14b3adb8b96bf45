"""The days until the level reaches a limit that the operator has set."""

import math

from cm_core.config.life import LifeSettings
from cm_core.health.life import constants as tuned
from cm_core.health.life.forecast import SCORES, Interval
from cm_core.health.life.records import Symptoms
from cm_core.health.life.track import Track


def days_to_limit(
    settings: LifeSettings, symptoms: Symptoms, track: Track
) -> tuple[Interval | None, str | None]:
    """The days, and the limit in words: the zone limit, or else the stated failure level."""
    if track.zone_margin.samples:
        name, limit, present = "zone limit (C/D)", 0.0, track.zone_margin.value
        growth = track.zone_margins.growth(present)
    elif settings.failure_level and symptoms.rise is not None:
        name, limit = "stated failure level", math.log(settings.failure_level)
        present, growth = symptoms.rise, symptoms.growth
    else:
        return None, None
    gap = limit - (growth.rise if growth else present)
    if gap <= 0:
        return (0.0, 0.0, 0.0), f"the level has reached its {name}"
    basis = f"the level is at {100 * math.exp(-gap):.0f} % of its {name}"
    if not growth or growth.steadiness < tuned.STEADY_TO_A_SET_LEVEL or not growth.reaches(gap):
        return None, f"{basis}, with no trend towards it yet"
    return growth.passage(gap + growth.rise_doubt * SCORES).interval(symptoms.interval_days), basis
