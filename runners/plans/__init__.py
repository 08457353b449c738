"""A problem's instances, and plans in the terms of their plants."""
