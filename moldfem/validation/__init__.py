"""Sensor validation: which readings to use, and their rises above the cooling water."""
