"""The way back from a mistake. A user's choice comes in, and is added to the record as an entry.

`notices` points out stored data that looks misplaced, `forget` takes rows out and puts them back,
and `rename` gives a history a new name.
"""
