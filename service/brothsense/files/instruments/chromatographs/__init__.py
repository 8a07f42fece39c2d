"""Results of HPLC software."""
