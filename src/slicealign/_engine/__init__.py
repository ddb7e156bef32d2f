"""The stages of an alignment, one a module, in the order in which `flow` joins them.

screen → describe → denoise → centre → propose, or likelihood in noise
"""
