"""Whether a system is still the one that it was.

`predictor` freezes what the system did. `screen` notices, at little cost, when the errors of that prediction
are not as they were, which a change of noise or drive brings about too. `reference` then tests whether one
system can explain both the old samples and the new. `watch` runs them over a stream, and `wording` tells a
change in the terms of two models.
"""
