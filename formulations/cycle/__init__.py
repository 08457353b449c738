"""The mathematics of one cycle, to read beside the paper."""
