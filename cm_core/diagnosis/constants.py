"""The tuned constants of fault naming, each with the case that needs it."""

# Sharp impacts make many harmonics; a sound bearing's smooth ripple makes one or two.
HARMONICS = 4
# Rolling elements slip, and a reported speed is not exact.
SLIP = 0.02
# Noise alone reaches about 3, and a sound bearing's own ball-pass ripple about 4.
NAMING_STRENGTH = 5.0
# A damaged element makes lines at the cage's rate too, so the cage itself needs more.
CAGE_STRENGTH = 1.5 * NAMING_STRENGTH
# How many times as strong as any other explanation the named part's comb must be.
LEAD = 2.0
# Fewer impacts than this do not show a rate.
LEAST_IMPACTS = 10
# Longer recordings are averaged in segments. Otherwise slip and wind would smear the lines, and
# length alone would lift a sound bearing's ripple over the floor.
SEGMENT_REVOLUTIONS = 100
# The slowest source of knocks that is looked for, in orders: the shaft before a gear stage.
SLOWEST_KNOCK = 0.2
# How closely a reported speed places the shaft's own harmonics.
SPEED_ERROR = 0.002
