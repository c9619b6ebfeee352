"""The study's own metric."""

import numpy as np


def worst_area_risk(futures):
    """The share of years in which either area has under a tenth of its own unfished SSB."""
    depletion = [
        futures[f"area_ssb.{area}"] / futures[f"area_unfished.{area}"]
        for area in ("inshore", "offshore")
    ]
    return (np.minimum(*depletion) < 0.1).mean(axis=1)
