"""What is normal at this speed and power?

Trusted readings come in, and each gets a `novelty.Comparison` with the `model.Baseline` in force.
`learner` decides which readings are healthy, `training` when to fit them and whether the fit may
be used, and `conditions` what speed and power do to each indicator.
"""
