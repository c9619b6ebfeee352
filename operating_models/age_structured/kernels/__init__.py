"""The compiled year of a stock with morphs, seasons and areas, and the sums that observe it."""
