"""The tuned constants of the quality checks, each with the case that needs it."""

# A dead input gives one value, or toggles its last bit.
FLAT_VALUES, FLAT_SHARE = 3, 0.9
# Over this share of the samples in runs of one value is a loose cable, and at the limit is
# clipping. The sound IMS, FEMTO and CWRU recordings stay below it.
SPOILED_SHARE = 0.005
# Impacts that overload a sensor are damage, as at the end of the FEMTO lives. They raise the RMS
# by this factor and the kurtosis above a Gaussian's, whereas clipping alone lowers both.
OVERLOAD_RISE = 1.5
# No running machine falls to this share of its usual RMS. The stopped IMS rig does.
SILENT_SHARE = 0.1
# A machine that stands gives far less than this share of its usual RMS.
RUNNING_SHARE = 0.5
# Below this share of its usual speed, a turbine idles.
IDLE_SHARE = 0.2
# A calm, or a stop that the reported speed does not show, skips fewer snapshots in a row than
# this. A working mill has such stops every few weeks.
LONGEST_CALM = 14
# The offset has drifted when it has moved by more than the signal's RMS and 5 % of gravity,
# or moves within one recording by more than the RMS and four times what it used to.
OFFSET_MS2, DRIFT_FACTOR, STILL_DRIFT = 0.5, 4.0, 0.25
# Snapshots that show what is usual for a channel before it has a baseline.
USUAL_EXAMPLES = 10
# A logger that hangs sends its last buffers again.
REMEMBERED_RECORDINGS = 100

# A smaller step of all bands cannot be told from a change of load.
LEAST_GAIN = 1.6
# It takes bands to tell a gain from damage, and a waveform gives at least this many levels.
LEAST_LEVELS = 5
# Bands have moved by one factor if none is further from it than this many of its own scatters,
# and have clearly not if one is half as far again. FEMTO's Bearing3_1 fails almost evenly.
EVEN_SIGMAS, UNEVEN_SIGMAS = 3.5, 5.25
# Snapshots in a row that the gain must fail to explain to overturn that verdict: two while it is
# new, and six once as many have borne it out, so that a few odd ones do not make it damage.
EARLY_APPEAL, LATE_APPEAL = 2, 6
