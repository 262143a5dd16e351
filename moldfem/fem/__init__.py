"""Meshes, weak forms, solvers and the offline phase: the only importer of the FEniCSx stack.

A function that takes a communicator is collective on it.
"""
