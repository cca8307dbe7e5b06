"""Recordings, calibration, derivatives, filters and gait events."""
