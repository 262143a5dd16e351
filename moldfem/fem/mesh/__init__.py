"""Reads and checks a mesh, and finds its regions and the sensors' cells. One rank does this."""
