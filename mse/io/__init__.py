"""Reading users' files, and writing and opening results."""
