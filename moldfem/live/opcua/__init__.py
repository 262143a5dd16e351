"""Reads frames from an OPC UA server. moldfem never writes to the server."""
