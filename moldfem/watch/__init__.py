"""`moldfem watch`: follows a live source, and keeps its results folder across restarts."""
