"""Strategy on top of the core's solvers: where to start, what to try next, and what went wrong.

Nothing here knows the model. It sees an objective: a sum over rows with its derivatives.
"""
