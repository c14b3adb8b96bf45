"""A folder of files into a first fleet file for `init --from`, and a preview for `check`."""
