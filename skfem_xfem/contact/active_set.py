"""Find which nodes are open, stick or slip. This is the semi-smooth Newton method of Alart and Curnier (1991).

Each node has a jump g and a traction t, both with a normal and a tangential part. The body ties them by
g = g₀ + W (t + ε g), where W is its compliance with springs of stiffness ε between the faces. A node's *state* gives
the other two equations. Each step solves them all, and then changes the state of every node that breaks its inequality.
With friction, such steps may run in a cycle, so no set of states is tried twice.

The faces of a short crack have so few ways to move that g hardly determines t. The conditions therefore act on
g + S t, where the matrix S measures how rough t is. That picks a smooth traction.
"""

from collections.abc import Iterator
from enum import IntEnum
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import TINY, Array

GIVE = 1e-11  # the compliance of closed nodes, which keeps dependent ones solvable
TOLERANCE = 1e-9  # of the size of all jumps and tractions; a smaller violation is round-off


class State(IntEnum):
    """A sliding node has the sign of its shear traction."""

    STICKS = 0
    SLIPS_BACKWARDS = 1
    SLIPS_FORWARDS = -1
    OPEN = 2


class Body(NamedTuple):
    """All normal entries come first. They are scaled so that jumps and tractions have like sizes."""

    compliance: Array
    free_jumps: Array
    springs: float
    smoothing: csr_matrix

    def response_to_tractions(self) -> Array:
        """The factor on t when the body's equation is written for g + S t. The springs still act on g alone."""
        of_springs = self.springs * (self.compliance @ self.smoothing)
        return self.compliance + self.smoothing.toarray() - of_springs


class Step(NamedTuple):
    jumps: Array  # (normal or tangential, node)
    tractions: Array
    residual: float  # the largest violation, relative to the solution; zero at the end


def active_set_steps(body: Body, friction: Array) -> Iterator[Step]:
    """They start from stuck faces, which hold a part that a crack cuts off, and end at the solution."""
    states: Array | None = np.where(friction > 0, State.STICKS, State.SLIPS_BACKWARDS)
    tried = set()
    response = body.response_to_tractions()
    while states is not None:
        tried.add(states.tobytes())
        jumps, tractions = _solve(body, response, states, friction)
        size = max(np.abs(jumps).max(initial=TINY), np.abs(tractions).max(initial=0))
        wanted, violations = _wanted_states(states, jumps / size, tractions / size, friction)
        wrong = np.flatnonzero(violations > TOLERANCE)
        true_jumps = jumps - (body.smoothing @ tractions.ravel()).reshape(jumps.shape)
        yield Step(true_jumps, tractions, float(violations[wrong].max(initial=0)))
        if not len(wrong):
            return
        candidates = _changes(states, wanted, worst_first=wrong[np.argsort(-violations[wrong])])
        states = next((each for each in candidates if each.tobytes() not in tried), None)


def _changes(states: Array, wanted: Array, worst_first: Array) -> Iterator[Array]:
    """First Newton's, of all wrong nodes. The others, of one node each, only serve to leave a cycle."""

    def changed(nodes: Array, new: Array | State) -> Array:
        result = states.copy()
        result[nodes] = new
        return result

    yield changed(worst_first, wanted[worst_first])
    for node in worst_first:
        yield changed(node, wanted[node])
    for node, state in product(worst_first, State):
        yield changed(node, state)


def _solve(body: Body, response: Array, states: Array, friction: Array) -> tuple[Array, Array]:
    """An entry's unknown is its traction where it is held, and else its jump."""
    count = len(states)
    is_held = np.append(states != State.OPEN, states == State.STICKS)
    to_jumps = np.where(is_held, -GIVE, 1)
    shear_per_pressure = np.where(states == State.OPEN, 0, states * friction)

    matrix = np.diag(to_jumps) - body.compliance * (body.springs * to_jumps) - response * is_held
    matrix[:, :count] -= response[:, count:] * shear_per_pressure
    unknowns = np.linalg.solve(matrix, body.free_jumps)
    tractions = (unknowns * is_held).reshape(2, count)
    tractions[1] += shear_per_pressure * tractions[0]
    return (unknowns * to_jumps).reshape(2, count), tractions


def _wanted_states(states: Array, jumps: Array, tractions: Array, friction: Array) -> tuple[Array, Array]:
    """For each node, the state to change to, and by how much its present one is violated."""
    opening, slip = jumps
    pressure, shear = tractions
    is_open = states == State.OPEN
    is_pulled = ~is_open & (pressure < 0)
    is_stuck = states == State.STICKS

    closes_sliding = np.abs(slip) >= friction * np.abs(opening)
    on_closing = np.where(closes_sliding, np.where(slip > 0, State.SLIPS_FORWARDS, State.SLIPS_BACKWARDS), State.STICKS)
    against_friction = states * slip * (friction > 0)
    cases = [is_open, is_pulled, is_stuck]
    wanted = np.select(cases, [on_closing, State.OPEN, np.sign(shear)], default=State.STICKS)
    beyond_friction = np.abs(shear) - friction * pressure
    if_pulled = np.maximum(-pressure, np.where(is_stuck, beyond_friction, against_friction))
    violations = np.select(cases, [-opening, if_pulled, beyond_friction], default=against_friction)
    return wanted, violations
