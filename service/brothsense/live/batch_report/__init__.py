"""A stored run as one HTML file, to read or to print."""
