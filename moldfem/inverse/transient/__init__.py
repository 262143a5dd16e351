"""Tracks a changing flux through the mold's thermal lag, with a Kalman filter or smoother."""
