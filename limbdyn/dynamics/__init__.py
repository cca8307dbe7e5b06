"""Inverse and forward dynamics, sensitivity and device sizing."""
