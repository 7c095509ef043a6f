"""The work that is left on a band: points to insert or segments to cut along, each with the triangles it may meet.

Jobs that share no triangle are done together, in rounds. So there is no Python loop over triangles or segments.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, mask_of, matching_pairs


class Births(NamedTuple):
    """The triangles that a split has added. The first child of each split triangle keeps its parent's number."""

    number: Array
    parent: Array


class Jobs(NamedTuple):
    """Pairs of a job and a triangle."""

    job: Array
    triangle: Array

    def select(self, which: Array) -> "Jobs":
        return Jobs(self.job[which], self.triangle[which])

    def after(self, births: Births) -> "Jobs":
        """New triangles inherit the jobs of their parents."""
        pair, child = matching_pairs(births.parent, self.triangle)
        return Jobs(np.append(self.job, self.job[pair]), np.append(self.triangle, births.number[child]))

    def independent(self, job_count: int, triangle_count: int) -> Array:
        """A mask over the pairs of some jobs that share no triangle."""
        # With their bits reversed, every second job along a crack comes first. So each round halves what is left.
        bits = np.arange(max(job_count - 1, 1).bit_length())
        rank = (((self.job[:, None] >> bits) & 1) << bits[::-1]).sum(axis=1)
        first_rank = np.full(triangle_count, np.iinfo(int).max)
        np.minimum.at(first_rank, self.triangle, rank)
        must_wait = rank > first_rank[self.triangle]
        return ~mask_of(self.job[must_wait], job_count)[self.job]
