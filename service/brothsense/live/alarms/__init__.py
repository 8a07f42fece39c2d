"""Raising and clearing alarms, and telling other systems of them."""
