"""The files of a run folder, and the tables of a run's results."""
