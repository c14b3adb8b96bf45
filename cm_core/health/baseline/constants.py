"""The tuned constants of baselines and novelty, each with the case that needs it."""

# An indicator is used if this share of the examples have it. Exports have gaps.
LEAST_PRESENT = 0.8
# Impacts have a long upper tail, so the scatter must reach all but this share of the examples.
# Under an unknown, varying load, as in Paderborn's B08, it must reach all but a third of that.
TAIL_SHARE = 0.1
# Indicators of one kind move together. The examples' correlation is shrunk halfway towards this,
# which keeps it invertible with 40 examples of 22 indicators.
KIND_CORRELATION = 0.6
# The threshold holds for a reference of this size, that of Castellani et al. A smaller one is not
# given a higher threshold but a wider spread.
REFERENCE_SIZE = 240
# Civera and Surace flag an ISE that leaves the baseline's mean ± 2σ.
ISE_BAND_SIGMAS = 2

# Conditions are like when speeds differ by less than 12 % and powers by less than 35 % of the
# highest seen. They are known with three such examples.
LIKE_SPEED, LIKE_POWER, LIKE_EXAMPLES = 0.12, 0.35, 3
# A turbine reaches its top speed at about half its load, and from there the speed no longer shows
# the load. Without the power, levels within 5 % of that speed scatter by at least this much.
TOP_SPEED_SHARE, LOAD_SCATTER = 0.95, 0.16
# About the width of a structural resonance, as a share of the speed. Stored baselines rest on it.
KNOT_SPACING = 0.06
# Penalties, each (scatter / plausible size)² for a scatter of 5 %: a level may go with the
# square of the speed, rise by a third over the range of power, and by 10 % at a resonance.
SPEED_PENALTY, POWER_PENALTY, KNOT_PENALTY = 0.001, 0.03, 0.3
# Residuals are cut off at this many standard deviations, so one knock cannot bend the line.
OUTLIER_SIGMAS, ROBUST_ROUNDS = 2.0, 8

# Every fifth example is held back, and at most one in five of those may pass the threshold.
HOLD_BACK_EVERY, TOLERATED_SHARE = 5, 0.2
# A candidate has drifted from the champion when its expectations have moved by this share of the
# threshold, or its scatter by this factor. At 0.25 and 1.2, the champion of IMS test 1's bearing 4
# falls behind its running in, and raises a false alarm.
SHIFT_RATIO, SCATTER_FACTOR = 0.08, 1.15
# A range of speed widens at its edges, so new conditions are sought beside the examples too.
# Less than this share of them is gained in most weeks, by one example at an edge.
NEARBY_SPEEDS, NEW_SHARE = (0.92, 1.0, 1.08), 0.02
# Retraining may raise an expectation by two of the commissioning scatters, and widen that
# scatter by one. Seasons fit in there; a slow fault soon does not.
DRIFT_SIGMAS = 2.0
# Examples that join the anchor when a range of speed is first seen.
ANCHORS_PER_SPEED = 5
# Snapshots at unknown conditions are skipped, so this many examples of them call for a fit at
# once, however seldom the schedule retrains.
NEW_CONDITIONS = 5
# Enough snapshots to measure a false alarm's scatter, and the few that show the present level.
REMEMBERED, PRESENT = 20, 5
# Loggers alternate between a few sample rates, and each needs a baseline of its own.
MOST_SETUPS = 4

# A rise of this share of the threshold during a learning period is wear. Chance gives a third.
WEAR_RATIO = 0.7
# Running in changes a level by up to this factor, as in XJTU-SY's Bearing1_1. A greater rise is
# not learned, and a greater fall, as in Paderborn's B02, shows that the start was not typical.
RUNNING_IN = 2.0
# Under another sensor or sample rate, a sound bearing's impacts may differ by a few scatters.
OTHER_SETUP_SCATTERS = 3.0
