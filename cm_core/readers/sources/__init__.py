"""A fleet's sources in; records out.

`discovery` lists the files, and `reading` hands each to `waveforms`, `rows` or `trends`.
"""
