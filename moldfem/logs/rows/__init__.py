"""Converts the data lines of a table into records of times and values."""
