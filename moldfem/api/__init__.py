"""The functions and classes that `import moldfem` offers. See docs/api.md."""
