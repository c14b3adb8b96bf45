"""A fleet's sources in; records out.

`discovery` lists the files, in `folders` or on a `remote` server.
`reading` hands each to `waveforms`, `rows` or `trends`.
"""
