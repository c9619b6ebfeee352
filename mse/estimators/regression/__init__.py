"""Estimators that are small nonlinear regressions on yearly data."""
