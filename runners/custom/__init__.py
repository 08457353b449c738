"""The global search for models that are built on the core of stocks, phases and events."""
