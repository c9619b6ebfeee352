"""From an estimate to advice."""
