"""Sensor file formats, one a module."""
