"""Tells people what is news to them.

In come the `alarms` table and the failures of a run. Out go messages, through Apprise.

- `outbox.Outbox` decides what is owed to whom, and remembers what has been told.
- `messages` words it, with the report's own findings and `report.news`.
- `destinations` finds the mailboxes and channels in an address, and delivers to each.
- `heartbeat` pings an outside monitor, which notices when the pings stop.
"""
