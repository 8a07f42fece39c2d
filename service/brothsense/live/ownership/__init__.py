"""Which instance of the service runs which reactor."""
