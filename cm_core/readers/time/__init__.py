"""Text and columns into UTC times and sample rates."""
