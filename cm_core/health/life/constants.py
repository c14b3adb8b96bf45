"""The tuned constants of remaining life, each with its reason."""

# --- Following one life
# The shortest running median that ignores one spike. A longer one lags a sudden failure.
SMOOTHING_SNAPSHOTS = 3
# Enough gaps between snapshots for their median to ignore a spell of standstill.
GAPS_KEPT = 7
# The level is read again at this share of the time since the onset, to see it run away.
EARLIER = 0.9

# --- Bounds on the saved state and on the cost of a fit
READINGS_KEPT, FAILURES_KEPT, AGES_KEPT = 32, 24, 1000
# Beyond this many lives, several are left out at a time, so that the cost of a fit stays bounded.
MOST_FOLDS = 6
# Ages are counted anew, and told apart, in steps of this share of the longest life.
AGE_STEP = 0.02

# --- The estimate from age
# Fewer failures say too little of a Weibull law's two parameters.
LEAST_FAILURES = 3
# Rolling fatigue gives a Weibull shape near 1.5. Other causes of failure give less, or more.
SHAPE_MEDIAN, SHAPE_SPREAD = 1.5, 0.6

# --- The trend
# A damaged stretch may last hours or years. The chance that it outlasts a time falls as that time
# to the minus this power. At 1, intervals hold 80 % of the time over a life of any length, but
# are far too short at the first warning of a long one. At 0, a sudden failure gets months.
LENGTH_POWER = 0.5
# Stretches longer than this share of the healthy one before them fade faster still, as a normal
# curve of this spread in the logarithm.
DAMAGED_SHARE, DAMAGED_SHARE_SPREAD = 0.3, 1.0
# A spall grows fast at first, slows as its edges are rolled smooth, and runs away at the end.
# The runaway makes this share of the rise, in about the last 1 / RUNAWAY_POWER of the time.
RUNAWAY_SHARE, RUNAWAY_POWER = 0.5, 15
# The spread of ln(rise) about that curve at the onset. It shrinks to none at failure.
PATH_SPREAD = 0.4
# How far the growth of ln(rise) in the last tenth of the time may exceed the curve's.
PACE_SPREAD = 0.1
# A rise this small is within the wander of a healthy level, and tells little.
RISE_FLOOR = 0.15
# Degrees of freedom of the Student's t that lets a life lie far from the curve.
TAIL = 4
# The configured failure level counts as this many recorded failures.
PRIOR_FAILURES = 2

# --- The SVR
# For inputs of unit variance and a target that is a logarithm. A few lives cannot tune these:
# the kernel is broad, and errors under 10 % are free.
GAMMA, EPSILON = 0.15, 0.1
# The penalty on errors for a whole life, shared among its readings: a loose fit for lives that
# differ widely, and a close one for lives that are alike. The lives left out choose.
PENALTIES_PER_LIFE = (2.0, 20.0)
# Enough to average out one indicator's whims, and few enough to choose from a handful of lives.
FUSED_INDICATORS = 3
# An indicator that moves less than about 10 % in a whole life is mostly noise once scaled up.
LEAST_TRAVEL = 0.1
