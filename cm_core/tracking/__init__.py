"""What a tracking server should show. The tables come in; points and champions go out.

`series` turns scores into points, and tells which of them are new. `champions` says which baseline
and which remaining-life model is in use. Sending them to MLflow is left to `tasks.mlflow`.
"""
