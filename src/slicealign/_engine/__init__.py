"""The stages of an alignment, from checked input to poses."""
