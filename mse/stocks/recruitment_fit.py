"""Moved."""

from mse.conditioning.recruitment import *  # noqa: F403
