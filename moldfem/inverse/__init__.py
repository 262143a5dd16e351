"""Estimators: arrays in, arrays out. No files and no printing."""
