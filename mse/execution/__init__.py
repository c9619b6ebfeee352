"""Random streams, chunks of replicates, and running them in parallel."""
