"""From a user's files to data."""
