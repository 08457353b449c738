"""The search of a line. At a given period its products come apart, but for the shared limits."""
