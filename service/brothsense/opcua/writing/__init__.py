"""Estimates on their way to nodes of the plant's own server."""
