"""An export takes the photo's own sidecar along, and never touches anyone else's."""

import pytest

from reknit.files.sidecars import copy_sidecars


def packet(attributes='p:Rating="1"'):
    return (
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f'<rdf:Description xmlns:p="http://ns.adobe.com/photoshop/1.0/" {attributes}/></rdf:RDF>'
    )


def exported(folder, files):
    for name, text in (files | {"a.jpg": "photo", "b.jpg": "export"}).items():
        (folder / name).write_text(text)
    return copy_sidecars(folder / "a.jpg", folder / "b.jpg")


@pytest.mark.parametrize(("own", "later"), [("a.xmp", "b.xmp"), ("a.jpg.xmp", "b.jpg.xmp"), ("a.xmp", "b.XMP")])
def test_later_work_on_an_export_is_left_alone_with_a_notice(tmp_path, own, later):
    (notice,) = exported(tmp_path, {own: packet(), later: packet('p:Rating="5"')})
    assert "exists already" in notice
    assert [path.read_text() for path in tmp_path.glob("b*.[xX]*")] == [packet('p:Rating="5"')]


def test_exporting_twice_needs_no_notice(tmp_path):
    assert not exported(tmp_path, {"a.xmp": packet()}) and not exported(tmp_path, {})
    assert (tmp_path / "b.xmp").read_text() == packet()


@pytest.mark.parametrize(
    ("files", "is_copied"),
    [
        ({"a.xmp": packet('p:SidecarForExtension="CR2"')}, False),
        ({"a.xmp": packet(), "a.NEF": "raw"}, False),
        ({"a.xmp": packet('p:SidecarForExtension="JPG"'), "a.NEF": "raw"}, True),
        ({"a.jpg.xmp": packet(), "a.NEF": "raw", "b.nef": "raw"}, True),
        ({"a.xmp": packet(), "b.nef": "raw"}, False),
    ],
)
def test_a_raw_file_neither_gives_a_sidecar_nor_gets_one(tmp_path, files, is_copied):
    exported(tmp_path, files)
    assert any(tmp_path.glob("b*.xmp")) == is_copied
