"""Reads files, folders, archives and JSON messages as lines of text."""
