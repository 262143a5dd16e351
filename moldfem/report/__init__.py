"""The HTML report, the live pages and the Matplotlib pictures."""
