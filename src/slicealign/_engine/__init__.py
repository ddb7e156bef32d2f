"""The stages of an alignment, one a module. `flow` sends each image down one of two routes.

screen → describe → by_metric:      denoise → centre → propose
                  → by_likelihood:  weigh → likelihood → check
"""
