"""What a tracking server should show. The tables come in; points and champions go out.

`series` turns scores into points, and tells which of them are new. `champions` says which baseline
and which remaining-life model is in use. `descriptions` says in words what each is, and `places`
remembers where it went. Sending them to MLflow is left to `tasks.mlflow`. `life_predictor` is what
a registered remaining-life model is loaded as.
"""
