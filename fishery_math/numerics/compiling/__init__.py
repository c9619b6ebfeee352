"""What we add to Numba, and all that relies on its internals."""
