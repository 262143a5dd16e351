"""Readers of mesh files. Each returns a `MeshFile`, in the file's own coordinates."""
