"""From a scenario file to the worlds that it describes."""
