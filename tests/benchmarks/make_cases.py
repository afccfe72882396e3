"""Write cases with known content: composed scenes, or new holes in any photos."""

import argparse
import json
from pathlib import Path

import numpy as np

from benchmarks.holes import hole_for, hole_on_edge
from reknit.files import Photo, read_photo, write_mask, write_photo
from scenes import KINDS, scene


def main():
    """Write the folder."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("photos", type=Path, nargs="*", help="without any, scenes are composed")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2, 3])
    parser.add_argument("--edges", action="store_true", help="put the holes on straight edges, in photos that have any")
    arguments = parser.parse_args()
    folder = arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "peers.json").write_text("{}")  # marks the pixels under the holes as true
    for seed in arguments.seeds:
        for path in arguments.photos:
            photo, name = read_photo(path), f"{path.stem}-{seed}"
            if not arguments.edges:
                hole = np.array(hole_for(name, *photo.shape[::-1])) > 0
            elif found := hole_on_edge(name, photo.to_srgb()[..., :3]):
                hole, line = found
                (folder / f"{name}.lines.json").write_text(json.dumps([line]))
            else:
                continue
            write_photo(photo, folder / f"{name}.png")
            write_mask(hole, folder / f"{name}.mask.png")
        for kind in () if arguments.photos else KINDS:
            pixels, hole, regions = scene(kind, seed)
            write_photo(Photo(pixels), folder / f"{kind}-{seed}.png")
            write_photo(Photo(regions), folder / f"{kind}-{seed}.regions.png")
            write_mask(hole, folder / f"{kind}-{seed}.mask.png")


if __name__ == "__main__":
    main()
