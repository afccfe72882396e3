"""Which hole-bounded regions look alike (§3.1)."""

from dataclasses import dataclass

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask, thinned
from reknit.basics.geometry import Box
from reknit.regions.hbrs import Hbr
from reknit.regions.options import RegionOptions
from reknit.regions.segmentation import Segmentation

HISTOGRAM_TOLERANCE = 0.2  # the distance between histograms that halves the similarity: the paper's threshold
# The rest were chosen by trial. A tolerance is the difference, in natural logarithms, that halves the similarity.
BELT = 14  # working pixels from its rim within which a region is sampled
HUE_TOLERANCE = 0.13
LIGHT_TOLERANCE = 0.55
ROUGHNESS_TOLERANCE = 1.1
BLACK_OFFSET = 16  # grey levels added before the logarithm, to keep ratios steady in the dark
GOOD_SIMILARITY = 0.4  # the least at which two HBRs may be linked
OWN_SIMILARITY = 0.9  # the least that two stretches of one region are given
BLUE_SLACK = 1.4  # a factor on the tolerance from blue to yellow, along which daylight and shade differ
SMOOTHEST = 0.04  # added to the roughness, to keep its logarithm finite in a flat region
MAX_SAMPLES, RIM_SAMPLES = 1500, 40  # points of a region and of its rim


@dataclass(frozen=True, eq=False)
class Matches:
    """For each two HBRs: their `similarity` from 0 to 1, and whether it is `good` enough to link them."""

    similarity: Array
    good: Mask


def match(segmentation: Segmentation, hbrs: tuple[Hbr, ...], options: RegionOptions) -> Matches:
    """Compare every two HBRs, by their look beside the hole or by the paper's two filters on histograms."""
    if not hbrs:
        return Matches(np.zeros((0, 0)), np.zeros((0, 0), bool))
    regions = np.array([hbr.region for hbr in hbrs])
    same_region = regions[:, None] == regions
    if options.matching == "histogram":
        histograms = [_histogram(segmentation, hbr) for hbr in hbrs]
        distances = scipy.spatial.distance.cdist(histograms, histograms)
        good = (distances < options.match_threshold) & ~same_region
        good &= distances <= options.match_factor * distances[good].min(initial=np.inf)
        similarity = 0.5 ** ((distances / HISTOGRAM_TOLERANCE) ** 2)
    else:
        features = [_features(segmentation, hbr) for hbr in hbrs]
        similarity = 0.5 ** scipy.spatial.distance.cdist(features, features, "sqeuclidean")
        similarity = np.where(same_region, np.maximum(similarity, OWN_SIMILARITY), similarity)
        good = similarity >= GOOD_SIMILARITY
    return Matches(similarity, (good | same_region) & ~np.eye(len(hbrs), dtype=bool))


def _histogram(segmentation: Segmentation, hbr: Hbr) -> Array:
    colours = segmentation.colours[segmentation.labels == hbr.region]
    return np.concatenate([np.bincount(colours[:, channel], minlength=256) for channel in range(3)]) / len(colours)


def _features(segmentation: Segmentation, hbr: Hbr) -> Array:
    """Hue, light and roughness beside the hole. Shade scales all channels alike, so it moves only the light."""
    near = Box.holding(hbr.rim).grown(BELT) & Box.of(segmentation.labels.shape)
    points = thinned(np.argwhere(segmentation.labels[near.slices] == hbr.region) + near[:2], MAX_SAMPLES)
    gaps = scipy.spatial.distance.cdist(points, thinned(hbr.rim, RIM_SAMPLES)).min(axis=1)
    colours = np.log(segmentation.colours[tuple(points[gaps <= gaps.min() + BELT].T)] + float(BLACK_OFFSET))
    red, green, blue = np.median(colours, axis=0)
    roughness = np.log(colours.mean(axis=1).std() + SMOOTHEST)
    hue = (red - green) / HUE_TOLERANCE, (blue - (red + green) / 2) / (BLUE_SLACK * HUE_TOLERANCE)
    return np.array([*hue, (red + green + blue) / 3 / LIGHT_TOLERANCE, roughness / ROUGHNESS_TOLERANCE])
