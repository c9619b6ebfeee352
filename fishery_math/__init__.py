"""The mathematics that the simulated truth and the estimators share. It imports neither of them."""
