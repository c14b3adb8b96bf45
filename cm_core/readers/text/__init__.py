"""Lines of text in; cells under their headings out.

`recording_layout` finds the columns of a recording, and `tables` streams the rows of a table.
"""
