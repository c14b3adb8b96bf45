"""What do we tell the operator?

Evidence and events come in, and states, alarms and a status go out. `scan` takes a turbine's
snapshots in turn: `latch` finds when evidence has persisted, and `vote` which fault is named.
`arrivals` finds when a sensor is faulty or silent. `transitions` is the one table of what each
trigger does, and only `effects` acts on it.
"""
