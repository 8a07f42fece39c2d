"""Parameter values from past runs, by maximum likelihood."""
