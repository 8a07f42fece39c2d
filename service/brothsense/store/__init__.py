"""Runs, their journals and their estimates in SQL."""
