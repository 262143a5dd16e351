"""Plant logs, sensor lists and point lists in; CSV tables out."""
