"""Fetching real data, its stand-ins, and the data sets made from them."""
