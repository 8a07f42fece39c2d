"""Working with past runs: replay, scores, fitting, tuning, calibration, and their reports."""
