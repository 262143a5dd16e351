"""`moldfem update`: new plant settings for a built model, without FEniCSx."""
