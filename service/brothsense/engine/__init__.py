"""Folds a run's journal into estimates. Live operation, replay and recovery all use it."""
