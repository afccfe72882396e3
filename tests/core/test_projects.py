import gzip
import json
import shutil
import tracemalloc
import zipfile
from dataclasses import fields, is_dataclass, replace
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from reknit import Box, OffsetArrow, OffsetHints, OffsetStroke, Piece, Plane, Planes, ReknitError
from reknit.basics.area import Area
from reknit.files import (
    Mark,
    Metadata,
    Photo,
    Plan,
    Project,
    Removal,
    is_project,
    project_stores,
    read_photo,
    read_project,
    shots,
    write_project,
)
from reknit.files.project_stores import Folder
from reknit.files.project_view import stack_of
from reknit.files.projects import VERSION, FolderCopy, read_stack, write_stack
from reknit.guides.areas import Avoided, Sampling
from reknit.project.fill import Fill, Part
from reknit.project.stack import Stack
from reknit.stages import Merge, Paint, Split, StructureEdits
from scenes import disc

FIXTURES = Path(__file__).parent / "projects"


def full_project(dtype=np.uint16, channels=4, is_cmyk=False):
    """Has something in every field. The fixtures were written from it, so it may only be added to."""
    shape = (24, 32)
    original = (np.arange(24 * 32 * channels).reshape(*shape, channels) * 37 % 251 + 1).astype(dtype)
    filled, pixels, marks = disc(shape, 5, 5, 3), original.copy(), np.zeros(shape, np.uint8)
    pixels[filled] = 9
    marks[:, :20], marks[:2] = Mark.ALLOW, Mark.FORBID
    pair = ((1.0, 2.5), (20.0, 30.0))
    edits = StructureEdits((Merge(*pair), Split(pair), Paint(pair[0], pair, 2.0)), *[(pair,)] * 5, removed_lines=pair)
    hints = OffsetHints((OffsetStroke(pair, 2.0),), (OffsetArrow((14.0, 22.0), (14.0, 8.0)),), ((0, 9),))
    plan = Plan("offsets", 7, {"offsets": {"count": 5}, "structure": {"coarseness": 0.25}}, edits, hints)
    photo = Photo(pixels, is_cmyk, Metadata(b"icc", b"exif", b"xmp", b"iptc", (300.0, 150.0)))
    return Project(photo, original, filled, disc(shape, 14, 22, 4), marks, 1 + np.eye(*shape, dtype=np.int32), plan)


def full_stack():
    """The same for what only removals hold."""
    project, spot = full_project(), Area.of(disc((24, 32), 14, 22, 4))
    stack = stack_of(project)
    planes = Planes((Plane(((1.0, 1.0), (2.0, 20.0), (20.0, 22.0), (18.0, 3.0))),))
    plan = replace(stack.draft.plan, planes=planes, wrap=True, whole_structure=True)
    plan = plan.with_guides(Avoided(plan.guides[Sampling].area))
    plan = replace(plan, hints=replace(plan.hints, verbatim=True))
    piece = Piece(spot.box, spot.over(spot.box), np.moveaxis(np.mgrid[spot.box.slices], 0, -1).astype(np.int32) - 9)
    tries = [Fill(plan, (Part.of(piece, *[project.original + each] * 2),), plan.edits, planes) for each in (1, 2)]
    soft = Area.of(disc((24, 32), 14, 24, 2) * np.uint8(99))
    edge = Area.of(disc((24, 32), 14, 25, 3))
    removal = Removal(painted=spot - edge, added=spot - (spot - edge), refused=edge - spot, restored=soft)
    removal = removal.with_fill(tries[0]).with_fill(tries[1], is_new_try=True).choosing(tries[0])
    return stack.adding(replace(removal, opacity=0.5, feather=0.25), replace(removal, is_visible=False))


def plain(value):
    """As nested lists that compare by content."""
    if isinstance(value, Area):
        return [value.box, plain(value.over(value.box))]
    if isinstance(value, np.ndarray):
        return [value.dtype.name, value.tolist()]
    if is_dataclass(value):
        return [plain(getattr(value, each.name)) for each in fields(value)]
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    return [plain(each) for each in value] if isinstance(value, tuple) else value


def assert_same(found, wanted):
    assert (found.plan, found.photo.metadata, found.photo.is_cmyk) == (
        wanted.plan,
        wanted.photo.metadata,
        wanted.photo.is_cmyk,
    )
    assert found.photo.pixels.dtype == wanted.photo.pixels.dtype and np.array_equal(
        found.photo.pixels, wanted.photo.pixels
    )
    for name in ("original", "filled", "hole", "marks", "labels"):
        assert np.array_equal(getattr(found, name), getattr(wanted, name)), name


@pytest.mark.parametrize(
    "kind", [(np.uint8, 1), (np.uint8, 4, True), (np.uint16, 2), (np.uint16, 5, True), (np.float32, 3)]
)
def test_a_project_comes_back_the_same_and_fills_the_same(tmp_path, kind):
    project = full_project(*kind)
    write_project(project, tmp_path / "work")
    again = read_project(tmp_path / "work")
    assert is_project(tmp_path / "work")
    assert_same(again, project)
    assert np.array_equal(again.fill().image, project.fill().image)


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_every_format_version_opens_whole(version):
    project = read_project(FIXTURES / f"version-{version}.reknit")
    assert_same(project, full_project())
    (removal,) = project.removals
    assert np.array_equal(removal.hole.over(Box(0, 0, 24, 32)), project.filled)
    assert np.array_equal(project.with_removals([]).photo.pixels, project.original)


def test_every_field_of_a_removal_is_kept(tmp_path):
    wanted = full_stack()
    write_stack(wanted, tmp_path / "work.reknit")
    for found in map(read_stack, (tmp_path / "work.reknit", FIXTURES / "version-2-removals.reknit")):
        assert plain(found) == plain(wanted)


def test_a_project_that_release_d54a5c1_filled_and_saved_opens_whole():
    project = read_project(FIXTURES / "d54a5c1.reknit")
    assert np.array_equal(project.photo.pixels, read_photo(FIXTURES / "d54a5c1.png").pixels)
    lined, healed, healed_on_a_floor, pointed = project.removals
    assert len(lined.tries) == 2 and lined.plan.edits.lines == (((35.5, 8.0), (35.5, 40.0)),)
    assert healed.plan.hints == OffsetHints(arrows=(OffsetArrow((12, 60), (14, 80)),), verbatim=True)
    assert healed_on_a_floor.plan.planes and len(healed_on_a_floor.plan.hints.arrows) == 2
    assert (pointed.plan.method, pointed.plan.seed, pointed.plan.hints.verbatim) == ("offsets", 3, False)
    assert all(removal.is_current for removal in project.removals)


def test_a_project_that_release_e71cfbe_filled_and_saved_opens_whole():
    project = read_project(FIXTURES / "e71cfbe.reknit")
    assert np.array_equal(project.photo.pixels, read_photo(FIXTURES / "e71cfbe.png").pixels)
    lined, restored = project.removals
    assert len(lined.tries) == 2 and lined.plan.edits.lines == (((19.98, 8.0), (21.05, 39.98)),)
    assert (lined.kept.count, restored.restored.count, project.hole.sum()) == (129, 65, 128)
    assert lined.is_current and restored.is_current


def test_a_program_that_applies_a_fill_itself_adds_a_removal(tmp_path):
    project = read_project(FIXTURES / "version-2.reknit")
    pixels = project.photo.pixels.copy()
    pixels[project.hole] = 77
    project = replace(project, photo=project.photo.with_pixels(pixels), filled=project.filled | project.hole)
    write_project(project, tmp_path / "work.reknit")
    again = read_project(tmp_path / "work.reknit")
    assert_same(again, project)
    assert [each.hole.count for each in again.removals] == [disc((24, 32), 5, 5, 3).sum(), project.hole.sum()]
    reverted = replace(again, photo=again.photo.with_pixels(again.original), filled=again.filled & False)
    assert not reverted.removals


@pytest.mark.parametrize("kind", [(np.uint8, 4), (np.uint16, 3)])
def test_the_removals_of_another_kind_of_photo_are_refused(kind):
    with pytest.raises(ReknitError, match="differ in depth or channels"):
        full_project(*kind).with_removals(full_project().removals)


def test_a_plan_may_hold_numpys_numbers(tmp_path):
    project = full_project()
    arrow = OffsetArrow(tuple(np.argwhere(project.hole)[0]), tuple(np.float32((14, 8))))
    plan = Plan(method="offsets", options={"offsets": {"count": np.int64(5)}}, hints=OffsetHints(arrows=(arrow,)))
    write_project(replace(project, plan=plan), tmp_path / "work.reknit")
    assert read_project(tmp_path / "work.reknit").plan == plan


def test_a_folder_copy_writes_only_what_changed(tmp_path, monkeypatch):
    stack, copy = full_stack(), FolderCopy(tmp_path / "copy")
    copy.update(stack)
    before = {path.name: path.stat().st_ino for path in copy.path.iterdir()}
    monkeypatch.setattr(Folder, "put_photo", lambda *_: pytest.fail("the photo was read again"))
    stack = stack.replaced(replace(stack.draft, painted=Area.of(disc((24, 32), 9, 9, 2)))).without(1)
    copy.update(stack)
    after = {path.name: path.stat().st_ino for path in copy.path.iterdir()}
    assert len([name for name in after if after[name] != before.get(name)]) == 2  # the hole, and the manifest
    assert len(after) < len(before) and plain(read_stack(copy.path)) == plain(stack)


def test_a_folder_copy_writes_the_photo_without_copying_it(tmp_path):
    """A copy would hold the GIL, and so stall the editor's window."""
    pixels = np.random.default_rng(0).integers(1 << 16, size=(500, 1000, 3), dtype=np.uint16)
    tracemalloc.start()
    FolderCopy(tmp_path).update(Stack(Photo(pixels)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (entry,) = tmp_path.glob("*.npy")
    assert peak < pixels.nbytes / 4 and np.array_equal(np.load(entry), pixels)


def wire(side, tries=1):
    """A thin hole from corner to corner of a blank photo, which packs as well as anything that Reknit can write."""
    hole, photo = np.eye(side, dtype=bool), np.zeros((side, side, 3), np.uint8)
    removal = Removal(painted=Area.of(hole))
    for number in range(tries):
        part = Part(Box.of(hole.shape), hole, photo + hole[..., None] * np.uint8(number))
        part = replace(part, offsets=np.zeros((side, side, 2), np.int32), samples=photo[0, :100])
        removal = removal.with_fill(Fill(Plan(), (part,)), is_new_try=True)
    return Stack(Photo(photo)).adding(removal)


def test_the_folder_copy_of_a_wire_is_about_as_small_as_its_project(tmp_path):
    write_stack(stack := wire(600), tmp_path / "work.reknit")
    FolderCopy(tmp_path / "copy").update(stack)
    assert (
        sum(each.stat().st_size for each in tmp_path.glob("copy/*")) < 1.5 * (tmp_path / "work.reknit").stat().st_size
    )


def test_a_folder_of_plain_files_as_earlier_releases_kept_it_opens_and_is_updated(tmp_path):
    with zipfile.ZipFile(FIXTURES / "version-2-removals.reknit") as archive:
        archive.extractall(tmp_path)
    FolderCopy(tmp_path).update(read_stack(tmp_path))
    assert plain(read_stack(tmp_path)) == plain(full_stack())


@pytest.mark.parametrize("is_reopened", [False, True])
@pytest.mark.parametrize(
    "meddle",
    [
        shutil.rmtree,
        lambda folder: FolderCopy(folder).update(wire(100)),
        lambda folder: [path.write_bytes(path.read_bytes()[:-5]) for path in folder.iterdir()],
    ],
    ids=["deleted", "replaced", "cut short"],
)
def test_an_update_makes_a_folder_whole_whatever_has_happened_to_it(tmp_path, meddle, is_reopened):
    stack, copy = full_stack(), FolderCopy(tmp_path / "copy")
    copy.update(stack)
    meddle(copy.path)
    (FolderCopy(copy.path) if is_reopened else copy).update(stack)
    assert plain(read_stack(copy.path)) == plain(stack)


def saved_as_file_and_folder(stack, folder):
    write_stack(stack, folder / "work.reknit")
    FolderCopy(folder / "copy").update(stack)
    return folder / "work.reknit", folder / "copy"


def test_what_reknit_writes_needs_none_of_the_base_budget_and_shares_what_it_shared(tmp_path, monkeypatch):
    monkeypatch.setattr(project_stores, "BASE_BUDGET", 0)
    stack = wire(1000, tries=3)
    plan = Plan().with_guides(Sampling(Area.of(np.ones((1000, 1000), np.uint8))))
    stack = stack.adding(*[Removal(painted=Area.of(disc((9, 9), 4, 4, 3)), plan=plan)] * 30)
    for found in map(read_stack, saved_as_file_and_folder(stack, tmp_path)):
        assert len({id(each.plan.guides[Sampling].area) for each in found.removals[1:]}) == 1
        assert len({id(each.parts[0].offsets) for each in found.removals[0].tries}) == 1


def encoded(values):
    Image.fromarray(values).save(file := BytesIO(), "PNG")
    return file.getvalue()


def many(manifest, key, value, count=200):
    manifest[key] = [value | {"number": number + 1} for number in range(count)]


def moved_about(area):
    return [area | {"box": [row, 0, row + 1, 1000]} for row in range(1000)]


@pytest.mark.parametrize("is_folder", [False, True])
@pytest.mark.parametrize("kind", ["holes", "tries", "guides", "shots", "blocks", "manifest"])
def test_a_small_project_that_unpacks_to_far_too_much_is_refused(tmp_path, monkeypatch, kind, is_folder):
    monkeypatch.setattr(project_stores, "BASE_BUDGET", 1 << 20)
    monkeypatch.setattr(shots, "_decoded", lambda *_: pytest.fail("a shot was decoded"))
    write_stack(wire(1000), tmp_path / "work.reknit")
    with zipfile.ZipFile(tmp_path / "work.reknit") as archive:
        content = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(content["project.json"])
    (removal,) = manifest["removals"]
    if kind == "holes":
        many(manifest, "removals", removal | {"tries": [], "chosen": None})
    elif kind == "tries":
        removal["tries"][0]["parts"] *= 200
    elif kind == "guides":
        np.save(file := BytesIO(), np.ones((1, 1000), bool))
        content["row.npy"] = file.getvalue()
        removal["tidied"] = [{"kind": "shadow", "settled": 0, "area": it} for it in moved_about({"values": "row.npy"})]
    elif kind == "shots":
        content["blank.shot"] = encoded(np.zeros((1000, 1000), bool))
        many(manifest, "shots", {"name": "blank.png", "file": "blank.shot"})
    elif kind == "blocks":
        manifest["original"]["metadata"] = dict.fromkeys(range(200), removal["painted"]["values"])
    else:
        manifest["padding"] = [[]] * 1_000_000
    content["project.json"], path = json.dumps(manifest).encode(), tmp_path / "odd"
    if is_folder:
        path.mkdir()
        for name, data in content.items():
            (path / f"{name}.gz").write_bytes(gzip.compress(data, 1))
    else:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, data in content.items():
                archive.writestr(name, data)
    with pytest.raises(ReknitError, match="limit for a project of its size"):
        read_stack(path)


@pytest.mark.parametrize("parts", ["dots", "diagonals"])
def test_the_parts_of_a_version_1_project_count_towards_the_budget(tmp_path, monkeypatch, parts):
    monkeypatch.setattr(project_stores, "BASE_BUDGET", 1 << 20)
    rows, columns = np.indices((600, 600))
    filled = (rows | columns) % 2 == 0 if parts == "dots" else (rows + columns) % 4 == 0
    entries = dict.fromkeys(["original.tif", "hole.png", "sampling.png"], encoded(filled & False))
    manifest = {"width": 600, "height": 600, "fills": None, "labels": False}
    with pytest.raises(ReknitError, match="limit for a project of its size"):
        read_stack(rewritten(tmp_path, manifest, entries | {"filled.png": encoded(filled)}))


def rewritten(tmp_path, manifest=None, entries=None, version=1):
    with zipfile.ZipFile(FIXTURES / f"version-{version}.reknit") as source:
        content = {name: source.read(name) for name in source.namelist()}
    content["project.json"] = json.dumps(json.loads(content["project.json"]) | (manifest or {}))
    with zipfile.ZipFile(tmp_path / "odd.reknit", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in (content | (entries or {})).items():
            if data is not None:
                archive.writestr(name, data)
    return tmp_path / "odd.reknit"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"manifest": {"version": VERSION + 1}}, "newer Reknit"),
        ({"manifest": {"width": 60_000, "height": 60_000}}, "limits are 300 megapixels"),
        ({"manifest": {"width": 33}}, "32×24 pixels instead of 33×24"),
        ({"manifest": {"plan": {"method": 3}}}, "damaged"),
        ({"manifest": {"fills": [0, 0, 99, 99]}}, "outside the photo"),
        ({"version": 2, "manifest": {"width": 8}}, "32×24 pixels instead of 8×24"),
        ({"version": 2, "manifest": {"draft": {"number": 0}}}, "'tries' is missing"),
        ({"entries": {"hole.png": None}}, "hole.png' is missing"),
        ({"entries": {"hole.png": b"junk"}}, "damaged"),
        ({"entries": {"project.json": b"[" * 100_000}}, "damaged"),
        ({"entries": {"original.tif": bytes(40 << 20)}}, "over the limit"),
    ],
)
def test_newer_and_damaged_projects_get_a_clear_message(tmp_path, change, message):
    with pytest.raises(ReknitError, match=message):
        read_project(rewritten(tmp_path, **change))


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_any_cut_or_flipped_byte_is_refused_or_harmless(tmp_path, version):
    data, path = (FIXTURES / f"version-{version}.reknit").read_bytes(), tmp_path / "odd.reknit"
    for place in range(0, len(data), 41):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :]):
            path.write_bytes(damaged)
            try:
                project = read_project(path)
            except ReknitError:
                continue
            assert_same(project, full_project())


def test_marks_make_the_sampling_area():
    project = full_project()
    assert np.array_equal(project.sampling(), project.marks == Mark.ALLOW)
    forbidding = replace(project, marks=project.marks & np.uint8(Mark.FORBID))
    assert np.array_equal(forbidding.sampling(), project.marks != Mark.FORBID)
