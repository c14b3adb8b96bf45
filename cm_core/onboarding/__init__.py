"""A user's files in; help with the fleet file out. Nothing is stored.

`draft` writes one for `init --from`, with the layouts that its `trial` finds, and
`preview` shows `check` what a source reads.
"""
