"""The options that `transform` and `priority` share, since Xiao et al. take their transforms from Mansfield et al."""

from dataclasses import dataclass

from reknit.basics.options import Options, option
from reknit.patches.poses import Freedom

HANDICAP_HELP = "The factor on a transformed patch’s distance."
PATCH_HELP = "The side of a patch, in pixels; an even size counts as the next odd one."


@dataclass(frozen=True, kw_only=True)
class TransformingOptions(Options):
    """The transforms of a source patch, as `transform` and `priority` both offer them."""

    rotation: bool = option(True, "Allow rotation", "Turn patches, to follow curves.", advanced=False)
    scale: bool = option(False, "Allow scaling", "Shrink patches by up to half, to follow perspective.", advanced=False)
    brightness: bool = option(True, "Allow brightness change", "Lighten or darken patches.", advanced=False)
    mirror: bool = option(False, "Allow mirroring", "Flip patches.")
    most_scale: float = option(2.0, "Largest scale", "The upper bound of the scale α.", (1, 2))
    most_shift: float = option(12.0, "Largest brightness change", "The bound of the shift, in grey levels.", (0, 255))
    handicap: float = option(1.3, "Cost of transforming", HANDICAP_HELP, (1, 10))
    patch_size: int = option(9, "Patch size", PATCH_HELP, (3, 31))
    match_texture: bool = option(True, "Match roughness", "Compare local roughness as well as colour.")
    prefer_near: bool = option(True, "Prefer near sources", "Favour patches close to where they are needed.")

    def freedom(self, per_distance: float) -> Freedom:
        """These options as the kernels take them."""
        scale, shift = float(self.most_scale if self.scale else 1), float(self.most_shift * self.brightness)
        return Freedom(self.rotation, scale, self.mirror, shift, float(self.handicap), per_distance * self.prefer_near)


PAPER_TRANSFORMS = {
    "scale": True,
    "most_shift": 50.0,
    "handicap": 1.0,
    "match_texture": False,
    "prefer_near": False,
    "blend": False,
}
