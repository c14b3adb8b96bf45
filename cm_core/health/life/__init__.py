"""How long has a component left?

A `Prognosis` takes each snapshot as an `Observation`, and each end of a life, in order of time. It
gives an `Estimate`: the days to failure and to a limit, and an urgency.

A `Track` follows one life's level, and reduces it to `Symptoms`, which the estimators read. What
the recorded failures teach is a `LifeModel`, which holds all the `ESTIMATORS` as fitted to them.
"""

from cm_core.health.life.estimators import ESTIMATORS, LifeEstimator
from cm_core.health.life.model import LifeModel
from cm_core.health.life.prognosis import Prognosis
from cm_core.health.life.records import Estimate, Observation

__all__ = ["ESTIMATORS", "Estimate", "LifeEstimator", "LifeModel", "Observation", "Prognosis"]
