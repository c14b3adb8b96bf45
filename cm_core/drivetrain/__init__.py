"""Shafts, gears and bearings: which orders exist, and the speed at which a recording turned.

`orders` turns a fleet file's teeth into a `Gearing`. `tones` finds the speed at which that fits a
recording, and `speed` holds the answer and resamples a waveform to it. `gear_indicators` measures
one stage at that speed.
"""

# Within a wider range, half the harmonics of one speed would be those of another.
LARGEST_TOLERANCE = 0.3
