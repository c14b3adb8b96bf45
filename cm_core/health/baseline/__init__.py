"""What is normal at this speed and power?

A channel's rows come in, and get a `novelty.Comparison` with the `model.Baseline` in force.
`learner` decides which rows are healthy, `training` when to fit them and whether the fit may be
used, and `conditions` what speed and power do to each indicator.
"""
