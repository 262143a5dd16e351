"""Streams: watching a caster while it runs."""
