"""The time-domain filters: one sample loop, and a file for each way of updating the weights."""

from . import affine, lms, membership, nlms, proportionate, rls

ALGORITHMS = [
    algorithm
    for family in (membership, nlms, proportionate, affine, rls, lms)
    for algorithm in family.ALGORITHMS
]
