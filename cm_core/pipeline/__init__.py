"""Each stage as a plain function from store to store. It finds its own outstanding work.

Source files come in, and the tables go out, in this order: `ingest`, `features`, `baselines`,
`scores` and `publish`, and last `chores` and `upkeep`. `recovery` checks the workspace before them,
`corrections` undoes the user's mistakes, and `catch_up` runs the stages without Prefect.
"""
