"""Wear that grows while a bearing is learned anew, after a change of sensor or setup."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cm_core.health.arrays import Array, column_median
from cm_core.health.baseline import constants
from cm_core.health.baseline.conditions import ConditionModel
from cm_core.health.baseline.model import ChannelBaseline, Example
from cm_core.health.readings import Setup


def without_wear(
    setup: Setup, examples: Sequence[Example], earlier: Sequence[Example]
) -> list[Example]:
    """The examples, brought back to the level of the first ones if they have clearly risen since.

    The `earlier` examples of the same bearing have another level, but show its healthy scatter.
    Without a speed, that includes all that the wind does.
    """
    if not setup.has_speed:
        earlier = [replace(example, rpm=None, power_kw=None) for example in earlier]
    healthy, course = ChannelBaseline.fit(setup, earlier), _course(examples, setup.watched.floors)
    if healthy.against(course[-1], course[0]).ratio < constants.WEAR_RATIO:
        return list(examples)
    return [
        replace(example, logs=example.logs - wear)
        for example, wear in zip(examples, course, strict=True)
    ]


def _course(examples: Sequence[Example], floors: Array) -> Array:
    """For each example, how far the logarithms had moved since the first spell."""
    logs = np.array([example.logs for example in examples])
    rpms, powers_kw = [e.rpm for e in examples], [e.power_kw for e in examples]
    count = min(constants.MOST_SPELLS, max(1, len(logs) // constants.SHORTEST_SPELL))
    spells = np.array_split(np.arange(len(logs)), count)
    middles, course = [spell.mean() for spell in spells], np.zeros_like(logs)
    for _ in range(constants.WEAR_ROUNDS):
        model, _ = ConditionModel.fit(rpms, powers_kw, logs - course, floors)
        left = logs - [model.predict(e.rpm, e.power_kw)[0] for e in examples]
        levels = np.array([column_median(left[spell]) for spell in spells])
        moves = np.nan_to_num(levels - levels[0]).T
        course = np.transpose([np.interp(range(len(logs)), middles, move) for move in moves])
    return course
