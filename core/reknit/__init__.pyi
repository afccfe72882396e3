from . import files as files, measures as measures, stages as stages
from .basics.errors import Cancelled as Cancelled, ReknitError as ReknitError
from .basics.geometry import Box as Box, Frame as Frame
from .basics.options import Options as Options
from .basics.progress import Preview as Preview, Progress as Progress
from .filling.completion import complete as complete
from .filling.result import Piece as Piece, Result as Result
from .guides.clones import Clone as Clone
from .guides.mattes import Matte as Matte
from .guides.offsets import OffsetArrow as OffsetArrow, OffsetHints as OffsetHints, OffsetStroke as OffsetStroke
from .guides.planes import Plane as Plane, Planes as Planes
from .matting.mattes import find_matte as find_matte
from .methods import METHODS as METHODS
from .methods.auto import AutoFindings as AutoFindings, AutoOptions as AutoOptions
from .methods.guides import Guides as Guides
from .methods.offsets import OffsetFindings as OffsetFindings, OffsetOptions as OffsetOptions
from .methods.priority import (
    CriminisiOptions as CriminisiOptions,
    PriorityFindings as PriorityFindings,
    PriorityOptions as PriorityOptions,
)
from .methods.structure import StructureFindings as StructureFindings, StructureOptions as StructureOptions
from .methods.transform import TransformFindings as TransformFindings, TransformOptions as TransformOptions
from .recognition.model_file import (
    download_model as download_model,
    enable_model as enable_model,
    model_is_ready as model_is_ready,
)
from .selecting.dust import find_spots as find_spots
from .selecting.neighbours import find_neighbours as find_neighbours
from .selecting.objects import select_object as select_object
from .selecting.people import find_people as find_people
from .selecting.tidying import tidy_hole as tidy_hole

__version__: str
