"""Interprets timestamps, dates and numeric times."""
