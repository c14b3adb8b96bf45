"""Shafts, gears and bearings: which orders exist, and the speed at which a recording turned."""
