"""Text into cells: delimiters, numbers, headings, and whole tables."""
