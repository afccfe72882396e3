"""The stages of structure completion as values to inspect, edit and pass back.

>>> segmentation = stages.segment(photo, hole)
>>> analysis = stages.analyse(segmentation, edits=stages.StructureEdits(lines=(((40, 10), (40, 90)),)))
>>> structure = stages.synthesise(analysis.segmentation, analysis.initial)
>>> reknit.complete(photo, hole, guides=reknit.Guides(structure=structure))
"""

from reknit.filling.structuring import segment, synthesise
from reknit.guides.structure import Merge, Paint, Split, StructureEdits
from reknit.regions.analysis import Analysis, analyse
from reknit.regions.boundaries import Extremity
from reknit.regions.hbrs import Hbr, find_hbrs
from reknit.regions.linking import connect
from reknit.regions.matching import Matches
from reknit.regions.options import RegionOptions
from reknit.regions.rcpl import Connection, Line, Rcpl, Status
from reknit.regions.segmentation import Segmentation
from reknit.regions.structure import Structure, draw_structure

__all__ = [
    "Analysis",
    "Connection",
    "Extremity",
    "Hbr",
    "Line",
    "Matches",
    "Merge",
    "Paint",
    "Rcpl",
    "RegionOptions",
    "Segmentation",
    "Split",
    "Status",
    "Structure",
    "StructureEdits",
    "analyse",
    "connect",
    "draw_structure",
    "find_hbrs",
    "segment",
    "synthesise",
]
