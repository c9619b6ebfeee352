"""Fit any state-space model by the Laplace approximation.

A model states its equations once, in plain arithmetic, through `model.Model`. Every derivative is
worked out from them, and the same compiled kernels then serve every model.

The equations build a `graph`, which `derivation` differentiates and `assembly` turns into a `program`.
`marginal` runs that for the likelihood and its gradient, `search` finds a peak, and `fit` chooses among
the peaks. `inference` and `residuals` read the result.
"""
