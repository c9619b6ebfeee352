"""Write a first study from a user's data."""
