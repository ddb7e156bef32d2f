"""The experiments themselves. Nothing here draws or formats."""
