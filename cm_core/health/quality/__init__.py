"""Can this snapshot be trusted?

A channel's rows come in. `checks.QualityCheck` gives a mask of those that pass, and the
`refusals.Refusals` of the others: the machine was not running, `waveform` finds a spoiled
recording, `stuck` a feed that repeats itself, or `gain` a sensor whose sensitivity has stepped.
"""
