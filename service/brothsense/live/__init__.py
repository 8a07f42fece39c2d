"""The service: its reactors, and all that goes on beside them."""
