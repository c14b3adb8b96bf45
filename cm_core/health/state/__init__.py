"""What do we tell the operator?

Evidence and events come in, and a verdict, alarms and a status go out. `transitions` is the one
table of what each trigger does, and `monitor.Monitor` follows it for one component. `latch` finds
when evidence has persisted, and `reception` when a sensor is faulty or silent.
"""
