"""From a fit, a Stock Synthesis run or a series of catches, to the history that a future starts from."""
