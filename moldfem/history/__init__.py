"""Heats, metres of strand and one-minute statistics, and the database that keeps them."""
