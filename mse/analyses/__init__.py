"""What can be asked of a study, beyond running it."""
