"""Readers, one a format, and writers."""
