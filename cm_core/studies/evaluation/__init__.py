"""How well did windcm do on this fleet's own history?

A workspace's tables and its recorded events go in. `evaluate` gives one document with the figures
of the alarms and of each life estimator, and `try_thresholds` those of other thresholds. `tables`
lays both out, and `prior` derives what a farm with no failure on record starts from.
`challenge` sets any other settings beside today's. Both score the history in a `trial`.
"""

from cm_core.studies.evaluation.challenger import challenge
from cm_core.studies.evaluation.fleet import evaluate
from cm_core.studies.evaluation.tuning import try_thresholds

__all__ = ["challenge", "evaluate", "try_thresholds"]
