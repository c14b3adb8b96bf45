"""A fleet's findings, or a study's results, into HTML pages."""
