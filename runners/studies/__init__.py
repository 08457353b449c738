"""Questions that take several solves: comparisons, sweeps, sensitivity and the report."""
