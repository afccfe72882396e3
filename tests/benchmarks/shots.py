"""Fills from other shots: how true they are, whether anyone who stands in a shot arrives, and what they cost.

python -m benchmarks.shots quality PAIRS [--tuning]
python -m benchmarks.shots intruders PAIRS OUTLINED [--tuning] [--sheet FILE]
python -m benchmarks.shots cost PHOTO MASK

PAIRS holds NAME.jpg, NAME.mask.png and NAME.shot.jpg. In order of their names, the first pair and every second one
after it were tuned on, and the others are scored. OUTLINED holds NAME.jpg, NAME.things.png and NAME.json, from which
people are cut out.
"""

import argparse
import json
import time
import tracemalloc
from itertools import cycle
from pathlib import Path

import numpy as np
import scipy
from PIL import Image

import reknit
from benchmarks.perceptual import lpips
from reknit.basics.geometry import Box
from reknit.guides.shots import Shot
from reknit.shots.choosing import ShotChooser
from reknit.shots.keypoints import find_matches
from second_shots import as_in_a_project

MAGENTA = np.uint8((255, 0, 255))
CONTEXT = 32  # pixels round the hole that LPIPS sees
# Where a person is put into the shot: rows and columns from the hole's middle, and height, in sides of the hole's box.
PLACES = {"beside": (0, 0.42, 0.95), "below": (0.4, -0.1, 0.85), "inside": (0, 0, 0.5), "the same": (0.02, 0.1, 0.8)}


def read(path):
    return np.array(Image.open(path).convert("RGB"))


def pairs(arguments):
    masks = sorted(arguments.pairs.glob("*.mask.png"))
    for index in range(0 if arguments.tuning else 1, len(masks), 2):
        stem, far = (
            str(masks[each % len(masks)]).removesuffix(".mask.png") for each in (index, index + len(masks) // 2)
        )
        yield read(f"{stem}.jpg"), read(masks[index])[..., 0] > 127, read(f"{stem}.shot.jpg"), read(f"{far}.shot.jpg")


def around(hole):
    return (Box.around(hole).grown(CONTEXT) & Box.of(hole.shape)).slices


def fill(photo, hole, *shots):
    return reknit.complete(photo, hole, guides=reknit.Guides(shots=shots))


def quality(arguments):
    scores = {}
    for photo, hole, shot, elsewhere in pairs(arguments):
        larger = np.array(
            Image.fromarray(shot).resize(np.multiply(shot.shape[1::-1], 3) // 2, Image.Resampling.LANCZOS)
        )
        darker = (255 * (larger / 255) ** 1.25 * (0.8, 0.74, 0.66)).round().astype(np.uint8)
        for name, shots in {"alone": (), "shot": (shot,), "darker": (darker,), "elsewhere": (elsewhere,)}.items():
            filled = fill(np.where(hole[..., None], MAGENTA, photo), hole, *shots).image
            scores.setdefault(name, []).append(lpips(filled[around(hole)], photo[around(hole)]))
    for name, values in scores.items():
        print(f"{name:10} {np.mean(values):.4f}", np.round(values, 3))


def people_in(folder):
    """Standing people, as RGBA."""
    for path in sorted(folder.glob("*.json")):
        about, labels = json.loads(path.read_text()), np.array(Image.open(path.with_suffix(".things.png")))
        for mask in (labels == number for number, kind in enumerate(about["kinds"], 1) if kind == "person"):
            box = Box.around(mask)
            if box.height > 150 and 2 < box.height / box.width < 4 and scipy.ndimage.label(mask)[1] == 1:
                yield np.dstack([read(path.with_suffix(".jpg")), mask * np.uint8(255)])[box.slices]


def with_person(picture, person, middle, height):
    """The picture with a person in it, and the person's mask."""
    size = round(person.shape[1] * height / person.shape[0]), round(height)
    layer = Image.new("RGBA", picture.shape[1::-1])
    layer.paste(Image.fromarray(person).resize(size), (round(middle[1] - size[0] / 2), round(middle[0] - height / 2)))
    both = Image.alpha_composite(Image.fromarray(picture).convert("RGBA"), layer)
    return np.array(both)[..., :3], np.array(layer)[..., 3] > 127


def intruders(arguments):
    """The fraction of a person's pixels in the hole that arrive. Someone wholly inside it gets a second, clear shot."""
    people, arrived, columns = cycle(people_in(arguments.outlined)), {}, []
    for photo, hole, shot, _ in pairs(arguments):
        box, plain, tiles = Box.around(hole), Shot(shot, False, 1, ""), []
        plain = Shot(shot, False, 1, "", find_matches(photo, False, hole, plain, lambda: None))
        alignment = ShotChooser(photo, False, hole, ~hole, (0, 0), lambda: None).aligned(plain).alignment
        in_shot = alignment.places(*map(np.arange, hole.shape))
        middle = np.add(box[:2], box[2:]) // 2
        for name, (down, across, height) in PLACES.items():
            person, place = next(people), middle + np.rint(np.multiply((down, across), box.shape)).astype(int)
            other, mask = with_person(shot, person, in_shot[tuple(place)], height * box.height * alignment.zoom)
            under = with_person(photo, person, middle, height * box.height)[0] if name == "the same" else MAGENTA
            result = as_in_a_project(np.where(hole[..., None], under, photo), hole, other, *[shot] * (name == "inside"))
            covered = hole & scipy.ndimage.map_coordinates(mask, np.moveaxis(in_shot, 2, 0), order=0)
            arrived.setdefault(name, []).append((result.picture_map()[covered] == 1).mean())
            tiles.append(np.array(Image.fromarray(result.image[around(hole)]).resize((200, 290))))
        columns.append(np.vstack(tiles))
    for name, values in arrived.items():
        print(f"{name:10} {np.mean(values):.4f}", np.round(values, 3))
    if arguments.sheet:
        Image.fromarray(np.hstack(columns)).save(arguments.sheet)


def cost(arguments):
    """Time and peak memory with no shot, and twice with a turned copy of the photo."""
    photo, hole = read(arguments.photo), read(arguments.mask)[..., 0] > 127
    shot = np.array(Image.fromarray(photo).rotate(1.5, Image.Resampling.BICUBIC, translate=(40, -25)))
    photo[hole] = MAGENTA
    small = np.s_[::16, ::16]
    fill(photo[small], hole[small]), fill(photo[small], hole[small], shot[small])  # This loads all the code.
    for name, shots in (("no shot", ()), ("one shot", (shot,)), ("again", (shot,))):
        wall, processor = time.perf_counter(), time.process_time()
        used = (fill(photo, hole, *shots).picture_map()[hole] > 0).mean()
        wall, processor = time.perf_counter() - wall, time.process_time() - processor
        print(f"{name:10} {wall:.2f} s, {processor:.2f} s of processor, {used:.0%} from the shot", flush=True)
    for name, shots in (("no shot", ()), ("one shot", (shot,))):
        tracemalloc.start()
        fill(photo, hole, *shots)
        print(
            f"{name:10} allocates up to {tracemalloc.get_traced_memory()[1] >> 20} MB; the shot is {shot.nbytes >> 20}"
        )
        tracemalloc.stop()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    for run, paths in ((quality, ["pairs"]), (intruders, ["pairs", "outlined"]), (cost, ["photo", "mask"])):
        command = commands.add_parser(run.__name__)
        command.set_defaults(run=run)
        for path in paths:
            command.add_argument(path, type=Path)
        if run is not cost:
            command.add_argument("--tuning", action="store_true")
        if run is intruders:
            command.add_argument("--sheet", type=Path)
    given = parser.parse_args()
    given.run(given)
