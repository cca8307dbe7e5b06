"""Sizing a tremor-suppression device. The method: docs/device-sizing.md."""
