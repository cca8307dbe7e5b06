"""Measures of tremor and gait."""
