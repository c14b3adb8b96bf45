"""A learning period is trusted only as far as it was steady. Wear in it is not learned."""

import math

import numpy as np

from cm_core.health.arrays import column_median, median_across, zeroed
from cm_core.health.baseline import constants
from cm_core.health.baseline.conditions import ConditionModel
from cm_core.health.baseline.model import ChannelBaseline, conditions_of
from cm_core.health.block import Block
from cm_core.health.readings import Setup
from cm_core.health.watchlist import Matrix, Vector


def without_wear(setup: Setup, examples: Block, earlier: Block) -> Block:
    """The examples as a sound bearing would have given them.

    `earlier` are healthy examples of the same bearing from another sensor or setup, if it has any.
    They have another level, but show its healthy scatter and its healthy impacts.
    """
    course = _course(examples, setup.watched.floors)
    steady = shifted(examples, -course)
    if earlier and not setup.has_speed:  # Their scatter then includes all that the wind does.
        earlier |= dict.fromkeys(("rpm", "power_kw"), np.full(len(earlier), np.nan))
    healthy = ChannelBaseline.fit(setup, earlier or steady)
    # A new bearing may grow louder as it runs in, but only so much.
    allowed = 0 if earlier else math.log(constants.RUNNING_IN)
    if _ratio(healthy, course[-1], 1) >= constants.WEAR_RATIO and (
        earlier or setup.watched.levels(course[-1]).max(initial=0) > allowed
    ):
        examples = shifted(steady, np.minimum(course[-1], allowed))
    return shifted(examples, -_step_in_impacts(healthy, examples)) if earlier else examples


def shifted(examples: Block, by: Matrix) -> Block:
    return examples | {"logs": examples["logs"] + by} if examples else examples


def _ratio(healthy: ChannelBaseline, rise: Vector, scatters: float) -> float:
    return healthy.against(rise[None], rise[None], scatters * healthy.spread[None]).ratio[0]


def _step_in_impacts(healthy: ChannelBaseline, examples: Block) -> Vector:
    """Impacts and fault lines do not depend on the gain, so a clear step up in them is damage."""
    step = column_median(healthy.compare(examples).deviations)
    step[healthy.setup.watched.is_amplitude | healthy.setup.watched.is_shape] = np.nan
    return np.fmax(step, 0) * (_ratio(healthy, step, constants.OTHER_SETUP_SCATTERS) >= 1)


def _course(examples: Block, floors: Vector) -> Matrix:
    """For each example, how far the running median of the logarithms had moved since the start."""
    conditions, logs = conditions_of(examples), examples["logs"]
    width = min(len(logs), max(constants.PRESENT, len(logs) // constants.PRESENT) | 1)
    starts = np.clip(np.arange(len(logs)) - width // 2, 0, len(logs) - width)
    course = np.zeros_like(logs)
    # Speed and time each take up some of the other's effect, so they are fitted by turns.
    for _ in range(constants.ROBUST_ROUNDS):
        model, _ = ConditionModel.fit(*conditions, logs - course, floors)
        left = logs - model.expected(*conditions)
        levels = median_across(left[np.arange(width)[:, None] + starts])
        course = zeroed(levels - levels[0])
    return course
