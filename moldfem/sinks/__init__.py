"""The consumers of the pipeline's results: tables, the journal and the run's statistics."""
