"""A finished run: its variables, its folder, its scores and its provenance."""
