"""Anthropometry, the 15-axis arm, joint impedance and devices."""
