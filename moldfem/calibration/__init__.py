"""Finds h and the sensors' offsets, noise and gains from an ordinary production log."""
