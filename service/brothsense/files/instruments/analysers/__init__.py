"""Cell counters and chemistry analysers."""
