"""Condition a stock on a Stock Synthesis run."""
