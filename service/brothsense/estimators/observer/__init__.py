"""The observer-based estimator of reaction rates."""
