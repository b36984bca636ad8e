"""Attach steadystop to a model that exists: one module for each library, imported by name."""
