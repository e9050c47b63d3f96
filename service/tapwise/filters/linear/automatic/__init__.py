"""The default filter when everything is "auto": a Kalman step, and a penalty that is learned from the taps.

Each tap has an estimate m that no penalty has touched, and all have one variance u. Most of a sparse plant's
m are noise about zero, so the weight is m times the chance that it is not: a pull to zero that dies away
exponentially, as EZA's does. The slope g = dw/dm is the tap's own gain, as in a proportionate filter.
When |e| > γ:

    w ← w + u·e·g·conj(x) / (u·Σ g|x|² + noise)

That is two short passes (step.py). All else is done once in several updates, from how far the weights have
moved: u is corrected (votes.py), and the weights and gains are set from the estimates (mixture.py).

The constants were chosen together, by a search over simulated plants and public recordings.
"""
