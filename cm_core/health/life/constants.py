"""The tuned constants of remaining life, each with its reason."""

# --- Following one life
# The shortest running median that ignores one spike. A longer one lags a sudden failure.
SMOOTHING_SNAPSHOTS = 3
# Enough gaps between snapshots for their median to ignore a spell of standstill.
GAPS_KEPT = 7
# The level is read again at this share of the time since the onset, to see it run away.
EARLIER = 0.75
# The level is smoothed until this much noise is left, judged on this many snapshots. Paderborn's
# varying load leaves 30 %, while FEMTO's sudden failures must be followed within two snapshots.
LEVEL_NOISE, NOISE_SNAPSHOTS, NEWEST_WEIGHT = 0.07, 15, 0.7
# One snapshot alone moves the logarithm of the level by no more than this. FEMTO has many spikes.
SPIKE = 0.3
# The usual speed and power are those of this many snapshots, and full load is their 90th
# percentile, which is where a zone limit is met first.
USUAL_SNAPSHOTS, FULL_LOAD_SCORE = 200, 1.28
# A healthy level wanders by some 10 %, so a smaller rise is no trend.
LEAST_RISE = 0.1
# Nor is a step: a level that stays for this many snapshots where it was after this share of them.
STILL_SNAPSHOTS, SETTLING_SHARE = 60, 0.25

# --- Bounds on the saved state and on the cost of a fit
READINGS_KEPT, FAILURES_KEPT, SPELLS_KEPT, AGES_KEPT = 32, 24, 32, 1000
CONDITIONS_KEPT = 60
# Beyond this many lives, several are left out at a time, so that the cost of a fit stays bounded.
MOST_FOLDS = 6
# Ages are counted anew, and told apart, in steps of this share of the longest life.
AGE_STEP = 0.02

# --- The estimate from age
# Fewer failures say too little of a Weibull law's two parameters.
LEAST_FAILURES = 3
# Rolling fatigue gives a Weibull shape near 1.5. Other causes of failure give less, or more.
SHAPE_MEDIAN, SHAPE_SPREAD = 1.5, 0.6

# --- The level at failure
# A level that the operator has set is known to about 3 %, and counts as this many failures.
SET_LEVEL_SPREAD, STATED_FAILURES = 0.03, 2
# A bearing at its failure level still has a little way to go.
GAP_FLOOR = 0.05
# A level that has not moved towards a set limit would never get there. No turbine lasts so long.
LONGEST_DAYS = 36_500

# --- The estimate from the level
# With no other sign, a damaged bearing has about this share of its age left, and less as its level
# rises. A turbine's bearing may be called failed at 1.4 times its healthy level, where the gap
# to a rig's 8 times says nothing.
AGE_SHARE = 0.4
# How far ln(days left at the same gap) differs between lives, before any is on record, and how
# far the estimate from a life's own course errs. The two set the trust in recorded failures.
LIVES_SCATTER, OWN_COURSE_SCATTER = 0.8, 0.85

# --- The fitted curve
# Fewer snapshots show a rise by chance too often.
LEAST_SPELLS = 12
# A rise is clear at this many standard errors, which allows for a test at every snapshot.
CLEAR_RATE = 3
# A curve is carried on over no more than this many times the rise that it has made.
FURTHEST_EXTRAPOLATION = 4
# However well the past fits, the rate may change by about this share.
RATE_DOUBT = 0.15
# A level that has passed its limit is given this gap, so that its days stay above 0.
LEAST_GAP = 0.002
# Past the level at which a rig's bearing runs away, the curve is still given this far to go.
RUNAWAY_GAP = 0.1
# The steadiness at which the curve and the level weigh the same. Real bearings run away at the
# end, so the curve is trusted less where it must also guess where that end is.
STEADY_TO_A_SET_LEVEL, STEADY_TO_AN_ESTIMATED_LEVEL = 4, 15

# --- The choice of estimator
# A rival takes over if, on at least this many lives left out, its error is smaller on this share
# of them, is this share of the default's in all, and its interval holds this often. A few lives
# let a worse estimator win by luck.
RIVAL_LIVES, RIVAL_WINS, RIVAL_ERROR, RIVAL_COVERAGE = 3, 0.75, 0.8, 0.6

# --- Urgency
# "Now" is an even chance of failure within two weeks, which is about what a crane takes to come.
# The other two are about one chance in four: p10 alone swings too much while a trend is young.
NOW_DAYS, WEEKS_DAYS, MONTHS_DAYS = 14, 42, 365
# It falls after this many calmer snapshots in a row, over this share of the time since the onset.
# Wear that comes in steps pauses for about as long as it has lasted.
CALM_SNAPSHOTS, CALM_SHARE = 20, 0.5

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
