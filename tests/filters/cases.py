"""Filters and signals that the tests share."""

from itertools import pairwise

import numpy as np
import pytest

from tapwise.filters import algorithms, create_filter

CATALOGUE = {entry["name"]: entry for entry in algorithms()}
NAMES = list(CATALOGUE)
SAMPLE_RATE = 8000


def takes(name, parameter):
    return parameter in CATALOGUE[name]["params"]["properties"]


def kinds(names=NAMES):
    """Each algorithm on real samples, and on complex ones and several inputs if it claims to take them."""
    cases = []
    for name in names:
        cases.append(pytest.param(name, {}, id=name))
        if CATALOGUE[name]["complex"]:
            cases.append(pytest.param(name, {"complex": True}, id=f"{name}-complex"))
        if CATALOGUE[name]["multi_input"]:
            cases.append(pytest.param(name, {"inputs": 3}, id=f"{name}-inputs"))
    return cases


def make(name, taps=21, **options):
    """A filter with whatever its algorithm cannot do without. 21 taps fill no whole number of vectors."""
    if takes(name, "support"):
        options.setdefault("support", range(taps * options.get("inputs", 1)))
    return create_filter(name, taps=taps, **{"sample_rate": SAMPLE_RATE, "delay": 0, **options})


def gaussian(rng, shape, is_complex=False):
    values = rng.standard_normal(shape)
    return (values + 1j * rng.standard_normal(shape)) / np.sqrt(2) if is_complex else values


def output(weights, x):
    """What a filter with these weights makes of x."""
    rows = zip(np.atleast_2d(weights), np.atleast_2d(x), strict=True)
    return sum(np.convolve(row, taps)[: len(row)] for taps, row in rows)


def signals(samples, taps=21, *, complex=False, inputs=1, noise=0.01, seed=0):
    """White x at a tenth of full scale, d with noise at `noise` times its level, and the plant."""
    rng = np.random.default_rng(seed)
    rows = () if inputs == 1 else (inputs,)
    plant = gaussian(rng, (*rows, taps), complex)
    plant /= np.linalg.norm(plant)
    x = 0.1 * gaussian(rng, (*rows, samples), complex)
    return x, output(plant, x) + 0.1 * noise * gaussian(rng, samples, complex), plant


def distance_db(weights, plant):
    return 20 * np.log10(np.linalg.norm(weights - plant) / np.linalg.norm(plant))


def in_blocks(f, x, d, sizes, **options):
    """Stream in blocks of the given sizes, over and over; return the errors, flags and traces."""
    edges = np.cumsum(np.resize(sizes, len(d)))
    edges = [0, *edges[edges < len(d)], len(d)]
    blocks = [slice(start, stop) for start, stop in pairwise(edges)]
    results = [f.process(x[..., block], d[block], trace=True, **options) for block in blocks]
    fields = ("error", "updated", "alpha_trace", "gamma_trace")
    return [np.concatenate([getattr(result, field) for result in results]).tobytes() for field in fields]
