"""Looking back for new explanations: which faults to try, and from when."""
