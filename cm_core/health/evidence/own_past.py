"""Evidence from a rise above the component's own baseline."""

import math
from collections.abc import Sequence
from dataclasses import replace

from cm_core.health.evidence import constants
from cm_core.health.evidence.levels import Evidence
from cm_core.health.evidence.stretch import Stretch
from cm_core.health.evidence.weighing import weigh


def gather(own: Stretch, sisters: Sequence[Stretch]) -> Evidence:
    is_sudden = own.comparison.rms_rise >= math.log(constants.SUDDEN_RISE)
    return replace(weigh("own_past", own.comparison, own, sisters), is_sudden=is_sudden)
