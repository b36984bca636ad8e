"""Independent runs of a model, in sequence or on an executor."""
