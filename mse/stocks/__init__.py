"""Make a simulated stock from its options, or condition it on real data."""
