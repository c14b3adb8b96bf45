"""A fleet's sources in; records out.

`discovery` lists the files, in `folders` or on a `remote` server.
`reading` hands each to `waveforms`, `rows` or `trends`. The last two share `row_reader`, which has
`quantities` read the values and `other_columns` judge the rest.
"""
