"""The tuned constants of the sources of evidence, each with the case that needs it."""

# A reason lists at most this many indicators, and after the first only those this far out.
MOST_DRIVERS, NOTABLE_SIGMAS = 5, 2.0

# One or two snapshots of a working mill can be three times as loud as usual, and mean nothing.
# So a warning waits for a third, unless the RMS is five times the expected.
SUDDEN_RISE = 5.0

# A creep shows in four spells of this many weeks, each above the last by this share of the mean
# gap between them. In that time, 8 % a month has become four times a level's least scatter.
WEEKS_A_SPELL, EVEN_SHARE = 3, 0.4
# A level that creeps alone is judged by this share of the channel's first scatter. With a week's
# half, both ends of the mill's healthy case 9 warn. With all of it, 8 % a month takes 104 days.
FIRST_SCATTER_SHARE = 0.75

# With three sisters, a median outvotes a damaged one. More than seven add cost and little else.
LEAST_SISTERS, MOST_SISTERS = 3, 7
# A sister that has sent nothing for this long is out of service.
IN_SERVICE_DAYS = 30
# Healthy turbines differ more from each other than each does from itself: by about 25 % in
# overall gain, through mounting and sensor, and by a few floors in each indicator. A fault line
# is a ratio to the recording's own noise, so it differs half as much.
GAIN_SCATTER, BETWEEN_FLOORS = 0.25, 3.0

# Weather and controllers explain at most this factor of a level, and this many floors of another
# indicator. Beyond that, a change that all sisters share may be a serial defect.
MOST_SHARED_LEVEL, MOST_SHARED_FLOORS = 4.0, 10.0
