"""Lab files: which sample, of which vessel, had which values."""
