"""Helper processes that can be stopped, and what compiled code prints."""
