"""The thickness of the solidified steel shell, from the history of the estimated flux."""
