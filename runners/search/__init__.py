"""The global search: where IPOPT starts, and how it climbs."""
