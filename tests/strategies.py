"""Hypothesis strategies for instances with ties, zeros, infinities, requests at the origin and extreme scales."""

import math

import numpy as np
from hypothesis import strategies as st

from otsp_gym import HalfLine, Instance, Line, Matrix, Plane

KINDS = ("half-line", "line", "plane", "metric")
SCALES = (1.0, 1.0, 1e-6, 1e-3, 1e3, 1e6)


def sizes(top):
    """Values from 0 to `top`: on a coarse grid, which makes ties, or anywhere."""
    return st.integers(0, 2 * top).map(lambda n: n / 2) | st.floats(1e-3, top)


@st.composite
def spaces(draw, kind, scale):
    """A space and a strategy for its locations."""
    unsigned = sizes(2).map(lambda x: x * scale)
    signed = st.builds(lambda x, sign: x * sign + 0.0, unsigned, st.sampled_from([1, -1]))
    if kind == "half-line":
        return HalfLine(), unsigned
    if kind == "line":
        return Line(), signed
    if kind == "plane":
        origin = draw(st.sampled_from([(0.0, 0.0), (scale, -scale / 2)]))
        return Plane(origin), st.just(origin) | st.tuples(signed, signed) | st.tuples(signed, st.just(0.0))
    nodes = draw(st.integers(1, 6))
    lengths = np.triu(np.reshape(draw(st.lists(unsigned, min_size=nodes**2, max_size=nodes**2)), (nodes, nodes)), 1)
    lengths = lengths + lengths.T
    for via in range(nodes):
        lengths = np.minimum(lengths, lengths[:, [via]] + lengths[[via], :])
    return Matrix(lengths, draw(st.integers(0, nodes - 1))), st.integers(0, nodes - 1)


@st.composite
def instances(draw, kinds=KINDS, max_requests=6, prizes=False):
    scale = draw(st.sampled_from(SCALES))
    space, locations = draw(spaces(draw(st.sampled_from(kinds)), scale))
    penalties = st.one_of(sizes(1), sizes(4), st.just(math.inf))
    rows = st.tuples(locations, sizes(4), penalties, sizes(2) if prizes else st.just(0.0))
    count = draw(st.integers(0, max_requests))
    requests = [(x, r * scale, p * scale, w) for x, r, p, w in draw(st.lists(rows, min_size=count, max_size=count))]
    share = draw(st.sampled_from([0.0, 0.3, 0.5, 1.0])) if prizes else 0.0
    return Instance(space, requests, share * sum(request[3] for request in requests))
