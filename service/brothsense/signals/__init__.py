"""From raw readings to the inputs and observations of a model, using only the past."""
