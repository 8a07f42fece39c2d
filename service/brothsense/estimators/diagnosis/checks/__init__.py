"""Findings from any estimator's residuals and parameters, without rivals."""
