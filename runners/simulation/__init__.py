"""A second look at a plan: by an adaptive integrator, or in many drawn cycles."""
