"""Writing a model file from a short description of a process."""
