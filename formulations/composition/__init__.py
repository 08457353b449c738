"""Cycles as the blocks of one model, with its ledger and its limits."""
