"""Delivers the results of `watch` to other programs. None of them can delay a frame."""
