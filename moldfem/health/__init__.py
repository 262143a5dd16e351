"""Sensor health: finds faulty thermocouples, and excludes or corrects their readings."""
