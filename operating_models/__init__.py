"""The simulated truth: stocks, recruitment, environment and equilibria.

This package imports nothing from `mse`, and is driven by it through scenarios.
"""
