"""The case file: a mold as its engineer describes it."""
