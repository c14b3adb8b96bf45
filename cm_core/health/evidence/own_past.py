"""Evidence from a rise above the component's own baseline."""

from collections.abc import Iterator
from dataclasses import replace

from cm_core.health.evidence import constants
from cm_core.health.evidence.case import Case, Evidence
from cm_core.health.evidence.weighing import weigh
from cm_core.health.state.states import ALARM


def gather(case: Case) -> Iterator[Evidence]:
    for reading, comparison in case.compared:
        if comparison:
            evidence = weigh("own_past", case, reading, comparison)
            is_sudden = evidence.level == ALARM and comparison.rms_factor >= constants.SUDDEN_RISE
            yield replace(evidence, is_sudden=True) if is_sudden else evidence
