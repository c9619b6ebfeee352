"""What we add to Numba. Nothing outside this folder relies on its internals."""
