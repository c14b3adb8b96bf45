"""From the record and today's settings to the `snapshots` and `scada` tables.

`sources` says which source's settings apply to a stored row, `items` applies them and the renames,
and `tables` chooses the row that counts for each measurement. `alarms` keeps the record of alarms.
Nothing here removes anything from the record.
"""
