"""Many scenarios at once: one engine behind batches, sweeps and sensitivity studies."""
