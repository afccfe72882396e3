"""`reknit fill`: one photo, one project, or a folder of photos."""

from argparse import Namespace

from reknit import ReknitError
from reknit.files.writing import check_quality
from reknit.filling.warmup import compile_on_two_cores
from reknit_app.commands.folder import fill_folder
from reknit_app.commands.messages import say
from reknit_app.commands.one_photo import PhotoFill
from reknit_app.commands.selecting import check_flags
from reknit_app.commands.terminal import progress_bar


def run(arguments: Namespace) -> int:
    """Fill what the arguments name. Returns the exit status."""
    check_quality(arguments.quality)
    check_flags(arguments)
    if arguments.photo.is_dir():
        return fill_folder(arguments)
    if arguments.format:
        raise ReknitError("--format is for a folder of photos; for one photo, the output's name sets the format")
    task = PhotoFill.read(
        arguments, arguments.photo, arguments.mask, arguments.keep, arguments.output, arguments.save_mask
    )
    with progress_bar() as bar:
        compile_on_two_cores(task.stack.draft.plan.method)
        notices = task.run(bar.callback(0, ""))
    for notice in notices:
        say(notice)
    return 0
