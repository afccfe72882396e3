"""The choices that shape a structure."""

from dataclasses import dataclass

from reknit.basics.options import Options, option


@dataclass(frozen=True, kw_only=True)
class RegionOptions(Options):
    """How regions are found and linked. `StructureOptions` adds how they are then textured."""

    coarseness: float = option(
        0.5, "Region size", "From many small regions (0) to a few large ones (1).", (0, 1), advanced=False
    )
    segmentation: str = option(
        "watershed",
        "Segmentation",
        "watershed: regions that stay the same when the hole is touched up. jseg: the paper’s.",
        choices=("watershed", "jseg"),
    )
    follow_edges: bool = option(
        True,
        "Follow edges",
        "Link regions along their boundaries’ directions, and continue unmatched boundaries into the hole.",
        advanced=False,
    )
    matching: str = option(
        "local",
        "Region matching",
        "local: compare colours beside the hole, allowing for shade. histogram: the paper’s two-step filter.",
        choices=("local", "histogram"),
    )
    match_threshold: float = option(0.2, "Match threshold", "The largest distance between matching histograms.", (0, 2))
    match_factor: float = option(
        1.2, "Match factor", "Keep histogram matches within this factor of the best.", (1, 100)
    )
    neighbourhood: int = option(11, "Neighbourhood", "The side of the square that synthesis compares.", (3, 31))
    randomness: float = option(1.2, "Starting randomness", "The factor r at the first iteration.", (1, 2))
    cooling: float = option(0.01, "Cooling", "How much r falls at each iteration.", (0.001, 1))
    drift: int = option(
        2, "Boundary drift", "How far synthesis may move a boundary, in working pixels; 0 sets no limit.", (0, 50)
    )
    exhaustive: bool = option(False, "Exhaustive search", "Compare with every source, as the paper does. Slow.")


DEFAULTS = RegionOptions()
