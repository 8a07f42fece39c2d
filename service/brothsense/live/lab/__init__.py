"""Lab files into a run, whether uploaded or found in a watched folder."""
