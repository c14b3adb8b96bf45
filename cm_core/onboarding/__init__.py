"""A user's files in; help with the fleet file out. Nothing is stored.

`draft` writes one for `init --from`, and `preview` shows `check` what a source reads.
"""
