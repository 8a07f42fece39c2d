"""What people report about a run: lab results, events and exclusions."""
