"""Read the report of a Stock Synthesis 3.30 run."""
