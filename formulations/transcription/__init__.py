"""A cycle's stock as algebra: in closed form, or by collocation."""
