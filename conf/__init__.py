"""Commented fleet files that ship with windcm: a starter, a drivetrain, and public data sets."""
