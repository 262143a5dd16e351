"""`moldfem predict`: what the mold would do at another speed or water flow."""
