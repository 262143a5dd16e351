"""Reference solutions, random molds and simulated casts, for the demos and the tests.

They share no code with moldfem, so they are an independent check of its results.
"""
