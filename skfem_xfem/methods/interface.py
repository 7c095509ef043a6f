"""What every method is given, and what it returns.

A method's file has two functions, which `building.py` calls:

    at_corner(body, lagrange, room) -> Contribution | None    for a singular point; None if nothing is missed there
    of_function(lagrange, family, placement) -> Contribution     for a user's function
"""

from math import floor, log10
from typing import NamedTuple

from ..geometry.corners.sectors import Sector
from ..integration.needs import Need
from ..space.blocks import Block
from ..warning import format_point
from .arguments import NodeFilter, Radius, inner_and_outer


class Room(NamedTuple):
    """The room for an enrichment at a singular point."""

    sector: Sector
    inner: float  # of the cut-off
    radius: float  # the user's, or else the default
    outermost: float  # the radius up to which the support may go, to taper off
    is_default: bool


class Placement(NamedTuple):
    """Where a user's function is to live."""

    inner: float
    radius: float  # infinite if the nodes are named
    nodes: NodeFilter | None


class Contribution(NamedTuple):
    blocks: list[Block]
    needs: list[Need]  # of the quadrature
    radius: float  # that there was room for


def room_at(sector: Sector, radius: Radius | None, default_share: float) -> Room:
    """With no `radius`, take that share of the sector's extent."""
    inner, outer = inner_and_outer(default_share * sector.extent if radius is None else radius)
    sector = sector.for_radius(outer)
    check_reach(outer, sector)
    outermost = min(max(sector.extent, outer), sector.reach)
    return Room(sector, inner, outer, outermost, is_default=radius is None)


def check_reach(radius: float, sector: Sector) -> None:
    reach = sector.for_radius(radius).reach
    if radius <= reach * (1 + 1e-9) + 4 * sector.cut.tolerance:
        return
    # Round down to the six digits that are printed, so that the radius in the message is valid.
    last_digit = 10.0 ** (floor(log10(reach)) - 5)
    largest = floor(reach / last_digit + 1e-5) * last_digit
    raise ValueError(
        f"The radius {radius:g} is too large at {format_point(sector.corner.point)}: it would meet another part "
        f"of the boundary, a corner or a tip. The largest valid radius is {largest:g}."
    )
