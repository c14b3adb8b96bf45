"""Rows of `features` and events in; baselines, scores and alarms out. No file is touched.

A snapshot meets five rooms, each of which answers one question:

    quality/    Can this snapshot be trusted?
    baseline/   What is normal at this speed and power?
    evidence/   What speaks for damage?
    state/      What do we tell the operator?
    life/       How long has it left?

Rows travel as a `block.Block` of columns. `assessor` takes one component through the first two
rooms. `scorer` takes all the turbines of a type through the other three together, so that each can
be compared with its sisters. Start reading at `Scorer.score`.
"""

# Raise it when a change alters a baseline, a score or an alarm, or what a checkpoint holds.
# Every workspace is then scored again on its next run.
METHOD_VERSION = 9
