"""Reads a results folder for the pages: the report, the viewer and the operators' screen."""
