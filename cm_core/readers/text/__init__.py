"""Lines of text in; cells under their headings out.

`layout` finds the header, the headings and the rows of any text. `row_stream` gives out the rows
of a table, and `tables` finds its columns.
"""
