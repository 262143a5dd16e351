"""The one pipeline that `estimate`, `watch` and `Estimator` drive. Start at pipeline.py."""
