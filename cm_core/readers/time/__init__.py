"""Text and columns in; UTC times (`parsing`) and sample rates (`sample_rate`) out."""
