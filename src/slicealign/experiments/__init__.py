"""The paper's experiments and our extensions, as plain functions that the workflow calls."""
