"""A statistical catch-at-age model with separable F."""
