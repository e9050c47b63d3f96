"""What the system is: batch estimators, their uncertainty, and the evidence that a stream leaves.

Nothing is imported here, so that a server can gather evidence without loading SciPy's estimators.
"""
