"""One step of a snapshot's path through health."""
