"""Run chunks of replicates in parallel, and keep checkpoints."""
