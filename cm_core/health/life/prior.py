"""What public runs to failure teach a farm that has recorded none."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Prior:
    failure_rise: float
    """The median of ln(vibration at failure / healthy vibration)."""
    failure_spread: float
    """Its standard deviation."""
    steady_rise: float
    """The median rise before the last part of the damaged stretch, in which it runs away."""
    runaway: float
    """How much the rise in the last part of the damaged stretch shortens a life."""
    wear: float
    """How much the rise over the whole stretch does."""
    record: float
    """The factor on the time that recorded failures had left at the same level."""
    early: float
    """ln(p50 / p10), with no failure on record."""
    late: float
    """ln(p90 / p50), with no failure on record."""
    narrowing: float
    """The share of those two that goes once the recorded failures alone are trusted."""


# From the runs to failure of FEMTO-ST (Nectoux et al. 2012), XJTU-SY (Wang et al. 2020) and
# Paderborn University (Aimiyekagbon 2024). `python -m cm_core.studies.evaluation.prior` derives it.
PUBLIC = Prior(
    failure_rise=2.12,
    failure_spread=0.59,
    steady_rise=1.52,
    runaway=2.09,
    wear=0.3,
    record=2.83,
    early=1.44,
    late=1.92,
    narrowing=0.39,
)
