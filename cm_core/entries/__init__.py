"""What people enter between runs. Each entry is added to the record with its time and its author.

The commands and the web API both come here. `alarms` and `events` make entries and write the
tables that those add up to. `consequences` says beforehand what an entry will lead to, and `log`
lists a component's entries among its alarms. `owner` keeps a second fleet out of a workspace. A
write holds only the lock of the entries, so it is safe while a run is in progress.
"""
