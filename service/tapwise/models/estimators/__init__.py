"""An estimator a file. Each takes a `Record` and gives a `Fit`."""
