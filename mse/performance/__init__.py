"""From simulated futures to the figures that judge a procedure."""
