class PlantError(Exception):
    """The simulator cannot do what was asked; the message says why, in words for its user."""
