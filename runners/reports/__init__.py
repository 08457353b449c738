"""Results as text, files, plots and pages. Nothing here solves."""
