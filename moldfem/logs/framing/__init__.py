"""Sorts records by time and groups them into `Frames`."""
