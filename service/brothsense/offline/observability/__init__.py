"""What a set of sensors can tell of a model's states and adapted parameters."""
