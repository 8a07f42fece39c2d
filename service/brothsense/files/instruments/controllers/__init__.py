"""Logs of bioreactor controllers."""
