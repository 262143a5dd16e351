"""The connection to an MQTT broker, and the source that subscribes to it."""
