"""From simulated plans to the optima above them, on a mesh that is refined as needed."""
