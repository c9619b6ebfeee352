"""Methods that read the lengths of a catch, and take the stock to be in a steady state."""
