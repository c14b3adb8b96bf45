"""The tuned constants of remaining life, each with its reason."""

from dataclasses import dataclass

# A healthy level wanders by some 10 %, so a smaller change is no change. Noise is smoothed to less.
LEAST_RISE = 0.1
# One snapshot alone moves the logarithm of the level by no more than this. FEMTO has many spikes.
SPIKE = 0.3
# "Lately" is this last share of the time since the onset.
LATELY = 0.25
# Fewer snapshots show a curve, or a plateau, by chance too often.
LEAST_SNAPSHOTS = 12
# Every history is thinned to this length, which bounds the saved state and the cost of a fit.
KEPT = 32

# With no failure on record, damage may end at any level: the public wind turbine's bearing was
# found cracked at 1.7 times. So the days left stay under this share of the time it was monitored.
MONITORED_SHARE = 0.4
# A first jump is usually followed by a plateau, the longer the further off failure is. For each
# unit of gap, this share of the time monitored is added to the pace.
PLATEAU_SHARE = 0.02
# The curve counts for half once it has risen by this many times its misfit.
STEADY = 8
# However well a curve fits the past, its rate may change by about this share.
RATE_DOUBT = 0.2

# Fewer failures say too little of a Weibull law's two parameters, or of an SVR's errors.
LEAST_FAILURES = 3
# Rolling fatigue gives a Weibull shape near 1.5. Other causes of failure give less, or more.
SHAPE_MEDIAN, SHAPE_SPREAD = 1.5, 0.6

# A crane takes about two weeks to come. Beyond six, a planner counts in months.
NOW_DAYS, WEEKS_DAYS = 14, 42


@dataclass(frozen=True)
class Prior:
    """What public runs to failure teach a farm that has recorded none.

    They are those of FEMTO-ST (Nectoux et al. 2012), XJTU-SY (Wang et al. 2020) and Paderborn
    University (Aimiyekagbon 2024). `python -m cm_core.studies.evaluation.prior` derives it.
    """

    failure_rise: float = 2.09
    """The median of ln(vibration at failure / healthy vibration)."""
    failure_spread: float = 0.65
    """Its standard deviation."""
    early: float = 1.27
    """ln(p50 / p10), with no failure on record and a level that has not risen lately."""
    runaway: float = 0.49
    """What each unit of late rise adds to that. A jump may be the start of the end."""
    late: float = 1.81
    """ln(p90 / p50). A jump does not shorten it, since a plateau follows more often than not."""
    narrowing: float = 0.44
    """The share of `early` and `late` that goes as recorded failures come to be trusted."""
