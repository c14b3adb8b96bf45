"""What people enter between runs: acknowledgements with their notes, and events.

The commands and the web API both come here. `alarms` and `events` write the entries,
`consequences` says beforehand what one will lead to, and `log` lists a component's entries among
its alarms. A write holds only its own table's lock, as a run does for the moment in which it
changes that table, so it is safe while a run is in progress.
"""
