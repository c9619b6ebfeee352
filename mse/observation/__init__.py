"""From the truth to data."""
