"""The gathered matrices of a mold, and their file. NumPy and SciPy only."""
