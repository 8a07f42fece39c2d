"""The extended and the unscented Kalman filter."""
