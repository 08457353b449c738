"""Demand and spoilage estimated from a plant's records."""
