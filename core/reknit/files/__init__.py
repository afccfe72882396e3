"""Photos, masks and projects on disk. The editor and the command line read and write through these alone."""

from reknit.files.masks import read_labels, read_mask, write_mask
from reknit.files.project_view import Project
from reknit.files.projects import is_project, read_project, write_project
from reknit.files.reading import read_photo
from reknit.files.writing import write_photo
from reknit.guides.areas import Mark
from reknit.project.photo import Metadata, Photo
from reknit.project.plan import Plan
from reknit.project.removal import Removal

__all__ = [
    "Mark",
    "Metadata",
    "Photo",
    "Plan",
    "Project",
    "Removal",
    "is_project",
    "read_labels",
    "read_mask",
    "read_photo",
    "read_project",
    "write_mask",
    "write_photo",
    "write_project",
]
