"""Yearly catch, effort and indices."""
