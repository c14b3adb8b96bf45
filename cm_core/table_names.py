"""The tables that users may read. The command line's help lists them without loading pyarrow."""

TABLES = (
    *("snapshots", "features", "scores", "alarms", "rejected", "status"),
    *("baselines", "assessments", "events", "scada", "unmatched", "entries"),
)
