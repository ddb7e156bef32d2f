"""Compiled loops. Each works on one image or slice at a time, so batching never changes a bit."""
