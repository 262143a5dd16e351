"""Fouling: tracks the resistance of the water side from the heat balance."""
