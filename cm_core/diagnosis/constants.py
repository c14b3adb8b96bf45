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

# Among gears, what is left after the discount still lifts a sound bearing of the PHM 2009 gearbox
# to about 7.
GEARED_STRENGTH = 1.5 * NAMING_STRENGTH
# A shaft knocks if its harmonics stand this high, which noise does in one bin of 500.
KNOCK_HEIGHT = 3.0
# The wheels that are tried for a mesh whose teeth are not known.
FEWEST_TEETH, MOST_TEETH = 10, 200
# Slip moves a comb by up to 1 %, so bearings whose orders are closer cannot be told apart.
SAME_ORDER = 0.01

# A search over speeds finds the best of more chances: sound IMS bearings then reach about 4.5.
SEARCHED_STRENGTH = 1.2 * NAMING_STRENGTH
# A shaft line or a sideband speaks for a speed if it is higher than this, and else against it.
SUPPORTING_HEIGHT = 2.0
# One comb may fit two parts at two speeds. The product of the supporting heights must then be
# this many times greater for one of them.
SUPPORT_LEAD = 10.0
