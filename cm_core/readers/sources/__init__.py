"""A fleet's sources into records: which files match, and one module for each kind of source."""
