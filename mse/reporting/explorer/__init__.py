"""The numbers from which a report works out a changed view in the browser."""
