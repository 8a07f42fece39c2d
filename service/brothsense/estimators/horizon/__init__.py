"""The full-horizon and the moving-horizon observer."""
