"""Can this snapshot be trusted?

A reading comes in. `checks.QualityCheck` lets it pass, or refuses it because the machine was not
running or the measuring chain is at fault: `waveform` finds a spoiled recording, `gain` a
sensor whose sensitivity has stepped, and `stuck` a feed that repeats itself.
"""
