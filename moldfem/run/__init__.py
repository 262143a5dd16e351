"""The commands `estimate` and `watch`: each connects a source and sinks to the pipeline."""
