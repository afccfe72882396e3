"""XMP packets: joined, cleaned of what an edit outdates, and split to fit a JPEG."""

import hashlib
import re
from collections.abc import Iterator
from xml.dom.minidom import Attr, Document, Element, parseString
from xml.parsers.expat import ExpatError

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
NOTE = "http://ns.adobe.com/xmp/note/"
GAIN_MAP = "http://ns.adobe.com/hdr-gain-map/1.0/"
GOOGLE = "http://ns.google.com/photos/"
EMPTY = f'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="{RDF}"/></x:xmpmeta>'.encode()
ORIENTATION = "http://ns.adobe.com/tiff/1.0/Orientation"

# Properties that an edit outdates, by the start of their namespace and name, and what a notice calls each.
# Those with an empty label only point to other data, which gets its own notice.
OUTDATED = {
    "http://ns.adobe.com/xap/1.0/Thumbnails": "the embedded thumbnail",
    GOOGLE + "1.0/depthmap/": "the depth map",
    GOOGLE + "dd/1.0/": "the depth map",
    "http://ns.xdm.org/photos/1.0/": "the depth map",
    GOOGLE + "1.0/image/": "a second picture",
    GOOGLE + "1.0/camera/MotionPhoto": "",
    GOOGLE + "1.0/camera/MicroVideo": "",
    GOOGLE + "1.0/container/": "",
    GAIN_MAP: "",
    NOTE + "HasExtendedXMP": "",
}
ENCODED_PICTURE = re.compile(r"""(?:^|[>"])\s*(?:/9j/|iVBORw0KGgo)[\w+/]{20}""")  # how JPEG and PNG start in base 64
SUSPECT = re.compile(rb"[\w+/]{64}|Orientation|hdr-gain-map|ns\.google\.com|HasExtendedXMP")
SHORT = 60_000  # bytes that surely fit into a JPEG's segment
UNREADABLE = (ExpatError, ValueError, LookupError, RecursionError)

Property = tuple[Element, Attr | Element]  # an rdf:Description, and one property in it


def current(xmp: bytes, orientation: int = 1) -> tuple[bytes, list[str]]:
    """The packet for an edited picture, byte for byte if nothing in it is outdated; and names of what was taken out."""
    if not xmp:
        return b"", []
    try:
        document, left_out = _parse(xmp), []
        for owner, node in list(_properties(document)):
            name, text = f"{node.namespaceURI}{node.localName}", _text(node)
            names = [label for start, label in OUTDATED.items() if name.startswith(start)]
            if ENCODED_PICTURE.search(text):
                names.append(f"the picture in {node.nodeName}")
            if name == ORIENTATION and re.sub("<.*?>", "", text).strip() != str(orientation):
                names.append("")
            if names:
                _remove(owner, node)
                left_out.append(names[0])
        return _serialise(document) if left_out else xmp, [name for name in left_out if name]
    except UNREADABLE:  # it cannot be cleaned or split, so it stays only if it needs neither
        return (b"", ["damaged XMP"]) if len(xmp) > SHORT or SUSPECT.search(xmp) else (xmp, [])


def merged(xmp: bytes, more: bytes) -> bytes:
    """One packet with the properties of both. Raises one of `UNREADABLE`."""
    document = _parse(xmp or EMPTY)
    for description in _descriptions(_parse(more)):
        _add(document, description)
    return _serialise(document)


def divided(xmp: bytes, room: int) -> tuple[bytes, bytes]:
    """A main packet of at most `room` bytes, and an extension with the largest properties (XMP part 3, 1.1.3.1)."""
    if len(xmp) <= room:
        return xmp, b""
    main, extension = _parse(xmp), _parse(xmp)
    if len(unpadded := _serialise(main)) <= room:
        return unpadded, b""
    pointer = f'<rdf:Description xmlns:rdf="{RDF}" rdf:about="" xmlns:xmpNote="{NOTE}" xmpNote:HasExtendedXMP="%s"/>'
    excess = len(unpadded) + len(pointer) + len(digest(b"")) - room
    pairs = list(zip(_properties(main), _properties(extension), strict=True))
    for in_main, in_extension in sorted(pairs, key=lambda pair: -len(_text(pair[0][1]))):
        _remove(*(in_main if excess > 0 else in_extension))
        excess -= len(_text(in_main[1]).encode())
    extended = _serialise(extension, wrapped=False)
    _add(main, _descriptions(_parse((pointer % digest(extended).decode()).encode()))[0])
    return _serialise(main), extended


def digest(extension: bytes) -> bytes:
    """The name by which a main packet refers to its extension."""
    return hashlib.md5(extension, usedforsecurity=False).hexdigest().upper().encode()


def _parse(xmp: bytes) -> Document:
    return parseString(xmp[xmp.index(b"<") : xmp.rindex(b">") + 1])


def _descriptions(document: Document) -> list[Element]:
    found = document.getElementsByTagNameNS(RDF, "Description")
    return [each for each in found if each.parentNode is found[0].parentNode]


def _properties(document: Document) -> Iterator[Property]:
    for description in _descriptions(document):
        for node in (*description.attributes.values(), *description.childNodes):
            if isinstance(node, Attr | Element) and node.namespaceURI != RDF and not node.nodeName.startswith("xmlns"):
                yield description, node


def _text(node: Attr | Element) -> str:
    return node.value if isinstance(node, Attr) else node.toxml()


def _remove(owner: Element, node: Attr | Element) -> None:
    if isinstance(node, Attr):
        owner.removeAttribute(node.name)
    else:
        owner.removeChild(node)


def _add(document: Document, description: Element) -> None:
    """Move a description in, with the prefixes that were declared above it."""
    above = description.parentNode
    while isinstance(above, Element):
        for name, value in above.attributes.items():
            if name.startswith("xmlns") and not description.hasAttribute(name):
                description.setAttribute(name, value)
        above = above.parentNode
    for other in _descriptions(document)[:1]:  # all must be about the same thing
        description.setAttributeNS(RDF, "rdf:about", other.getAttributeNS(RDF, "about"))
    document.getElementsByTagNameNS(RDF, "RDF")[0].appendChild(document.importNode(description, True))


def _serialise(document: Document, *, wrapped: bool = True) -> bytes:
    # Before Python 3.13, minidom writes a line break in an attribute as it is, and parsers then read a space.
    # XML never holds a NUL, so that can stand in for one.
    for element in document.getElementsByTagName("*"):
        for attribute in element.attributes.values():
            if isinstance(attribute, Attr):
                attribute.value = attribute.value.replace("\n", "\0")
    nodes = [node for node in document.childNodes if wrapped or isinstance(node, Element)]
    return "".join(node.toxml() for node in nodes).replace("\0", "&#xA;").encode()
