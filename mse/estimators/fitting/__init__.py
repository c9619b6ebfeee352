"""Searches, priors and resampling that know nothing of any one model."""
