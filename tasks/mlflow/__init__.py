"""The workspace's tables go into MLflow, as runs, metrics and registered models.

`tracking` connects, and `database` and `purge` keep the workspace's own database. `registry` and
`release1` say what on a shared server is this workspace's. `series`, `baselines` and `life` each
send one kind of thing through a `logbook`, and `front_page` makes the experiment readable in a
browser. `packaging` and `model_code` make a model's folder. What there is to send is
decided in `cm_core.tracking`.
"""
