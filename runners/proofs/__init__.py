"""Branch and bound in a model's free coordinates: the proof that no plan beats a given one."""
