"""A stock with sexes, seasons or areas: stated in a scenario, or from a Stock Synthesis run."""
