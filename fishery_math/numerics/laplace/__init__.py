"""Fit any state-space model by the Laplace approximation.

A model states its equations once, in plain arithmetic, through `model.Model`. Every derivative is
worked out from them, and the same compiled kernels then serve every model.
"""
