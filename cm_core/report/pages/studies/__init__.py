"""One self-contained page for each of the papers' studies, and for the evaluation."""
