"""Numerical methods that know nothing of fish: compiling, roots, optimisers and the Laplace engine."""
