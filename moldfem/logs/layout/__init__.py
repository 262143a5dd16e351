"""Finds the table in the first lines of a log, and the role of each column."""
