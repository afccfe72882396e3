"""Frames of one camera, held in different ways, with the same dust on its sensor."""

import numpy as np
from PIL import Image

SENSOR = (120, 180)
SPOT = np.s_[30:38, 40:48]
AROUND_SPOT = np.s_[24:44, 34:54]


def write_frame(path, orientation=1, grey=180, shape=SENSOR):
    sensor, tags = np.full((*shape, 3), grey, np.uint8), Image.Exif()
    sensor[SPOT], tags[274] = grey - 60, orientation
    Image.fromarray(sensor).save(path, exif=tags, quality=95)
    return path


def has_dust(pixels):
    return np.ptp(np.asarray(pixels)) > 20


def sidecar(rating, orientation=1):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmlns:tiff="http://ns.adobe.com/tiff/1.0/" '
        f'xmp:Rating="{rating}" tiff:Orientation="{orientation}"/></rdf:RDF></x:xmpmeta>'
    )
