"""The searches for a model of several parts: parties, their games, and a finite horizon."""
