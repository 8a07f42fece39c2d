"""Exchange with the plant: connections, posted values, run switches, and estimates sent back."""
