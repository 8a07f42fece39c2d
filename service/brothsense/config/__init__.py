"""The configuration file: the service, its reactors, and where their signals come from."""
