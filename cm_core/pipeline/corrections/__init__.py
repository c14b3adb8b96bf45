"""The way back from a mistake. A user's choice comes in, and changed tables go out.

`notices` points out stored data that looks misplaced, `forget` takes snapshots out and puts them
back, and `rename` gives a history a new name, with `moves` doing the rewriting.
"""
