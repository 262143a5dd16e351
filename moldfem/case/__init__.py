"""Reads and checks case files, in which an engineer describes a mold."""
