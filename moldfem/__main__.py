"""Runs the command line for `python -m moldfem`."""

from moldfem.cli import main

main()
