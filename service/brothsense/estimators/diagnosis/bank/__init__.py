"""The bank of filters: one for each explanation, their weights, and their mixture."""
