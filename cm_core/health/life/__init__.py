"""How long has a component left, and when should somebody act?

A `Prognosis` takes each snapshot as an `Observation`, and each end of a life, in order of time. A
`Track` follows one life's level and reduces it to `Symptoms`, from which one of the `ESTIMATORS`
makes a `Forecast`. Every figure of the `Estimate` is read off that one distribution. Recorded
failures teach a `LifeModel` for damaged components, and `Ages` a law for healthy ones.
"""

from cm_core.health.life.estimators import ESTIMATORS, LifeEstimator
from cm_core.health.life.model import LifeModel
from cm_core.health.life.prognosis import Prognosis
from cm_core.health.life.records import Estimate, Observation

__all__ = ["ESTIMATORS", "Estimate", "LifeEstimator", "LifeModel", "Observation", "Prognosis"]
