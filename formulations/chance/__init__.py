"""The mathematics of random inputs."""
