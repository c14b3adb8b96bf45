"""The workspace's tables into MLflow: runs, metrics and registered models."""
