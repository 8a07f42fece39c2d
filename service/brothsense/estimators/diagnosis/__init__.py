"""Rival explanations of a run's data, and findings that name what is probably wrong."""
