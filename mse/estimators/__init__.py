"""From data to an estimate."""
