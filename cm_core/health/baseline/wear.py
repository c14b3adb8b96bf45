"""A learning period is trusted only as far as it was steady. Wear in it is not learned."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cm_core.health.arrays import Array, column_median
from cm_core.health.baseline import constants
from cm_core.health.baseline.conditions import ConditionModel
from cm_core.health.baseline.model import ChannelBaseline, Example, stacked
from cm_core.health.readings import Setup


def without_wear(
    setup: Setup, examples: Sequence[Example], earlier: Sequence[Example]
) -> list[Example]:
    """The examples as a sound bearing would have given them.

    `earlier` are healthy examples of the same bearing from another sensor or setup, if it has any.
    They have another level, but show its healthy scatter and its healthy impacts.
    """
    course = _course(examples, setup.watched.floors)
    steady = _less(examples, course)
    if not setup.has_speed:  # Their scatter then includes all that the wind does.
        earlier = [replace(example, rpm=None, power_kw=None) for example in earlier]
    healthy = ChannelBaseline.fit(setup, earlier or steady)
    # A new bearing may grow louder as it runs in, but only so much.
    allowed = 0 if earlier else math.log(constants.RUNNING_IN)
    rise = healthy.against(course[-1], course[0], healthy.spread)
    if rise.ratio >= constants.WEAR_RATIO and (
        earlier or setup.watched.levels(course[-1]).max(initial=0) > allowed
    ):
        examples = _less(steady, -np.minimum(course[-1], allowed))
    return _less(examples, _step_in_impacts(healthy, examples)) if earlier else list(examples)


def _step_in_impacts(healthy: ChannelBaseline, examples: Sequence[Example]) -> Array:
    """Impacts and fault lines do not depend on the gain, so a clear step up in them is damage."""
    step = column_median([healthy.compare(example).deviations for example in examples])
    step[healthy.setup.watched.is_amplitude | healthy.setup.watched.is_shape] = np.nan
    spread = constants.OTHER_SETUP_SCATTERS * healthy.spread
    is_clear = healthy.against(step, 0 * step, spread).ratio >= 1
    return np.fmax(step, 0) * is_clear


def _less(examples: Sequence[Example], wear: Array) -> list[Example]:
    logs = np.array([example.logs for example in examples]) - wear
    return [replace(example, logs=own) for example, own in zip(examples, logs, strict=True)]


def _course(examples: Sequence[Example], floors: Array) -> Array:
    """For each example, how far the running median of the logarithms had moved since the start."""
    rpms, powers_kw, logs = stacked(examples)
    width = min(len(logs), max(constants.PRESENT, len(logs) // constants.PRESENT) | 1)
    starts = np.clip(np.arange(len(logs)) - width // 2, 0, len(logs) - width)
    course = np.zeros_like(logs)
    # Speed and time each take up some of the other's effect, so they are fitted by turns.
    for _ in range(constants.ROBUST_ROUNDS):
        model, _ = ConditionModel.fit(rpms, powers_kw, logs - course, floors)
        left = logs - model.expected(rpms, powers_kw)
        levels = np.array([column_median(left[start : start + width]) for start in starts])
        course = np.nan_to_num(levels - levels[0])
    return course
