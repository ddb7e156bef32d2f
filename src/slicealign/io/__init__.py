"""Image files in and out. Only `read` is public; the rest serves it and the command."""
