"""Image files in and out. This package serves the command line; it is not a public interface."""
