"""The flux estimators. They take arrays and return arrays, and use no files and no printing."""
