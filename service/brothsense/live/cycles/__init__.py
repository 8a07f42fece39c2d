"""Computing a run's cycles as they fall due, and storing the estimates."""
