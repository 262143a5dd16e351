"""The built model of a mold, and its file. This package needs only NumPy and SciPy."""
