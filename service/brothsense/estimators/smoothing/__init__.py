"""Estimates in hindsight: of each time, from the data before it and after it."""
