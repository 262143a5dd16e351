"""Sources that deliver frames in real time, and the web server for the live page."""
