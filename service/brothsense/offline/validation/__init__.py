"""How well a model does on runs that it has not seen."""
