"""What `reknit fill` does to each photo: check and read, then fill and write."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from reknit import Progress, ReknitError
from reknit.basics.area import Area
from reknit.files import Plan, read_mask, write_mask, write_photo
from reknit.files.sidecars import copy_sidecars
from reknit.files.writing import format_of
from reknit.guides.areas import Keep
from reknit.project.removal import Request
from reknit.project.stack import Stack
from reknit.serving.steps import Context, serve, with_waiting_filled
from reknit_app.commands.inputs import check_output, load
from reknit_app.commands.selecting import with_chosen_hole


def planned(arguments: Namespace, plan: Plan) -> Plan:
    """The plan, with the method and the options that the flags ask for."""
    method = arguments.method or plan.method
    return replace(plan, method=method).with_options(method, plan.options_of(method).with_assignments(arguments.set))


@dataclass(frozen=True)
class PhotoFill:
    """A photo that has been read, and where its results go."""

    arguments: Namespace
    stack: Stack
    notices: list[str]
    photo: Path
    output: Path
    saved_mask: Path | None

    @classmethod
    def read(
        cls,
        arguments: Namespace,
        photo: Path,
        mask: Path | None,
        keep: Path | None,
        output: Path,
        saved_mask: Path | None,
    ) -> "PhotoFill":
        """Check that the outputs can be written, so that no fill is wasted, and then read the inputs."""
        for path in filter(None, (output, saved_mask)):
            format_of(path)
            check_output(arguments, path, (photo, mask, keep))
        if saved_mask and saved_mask.resolve() in (output.resolve(), photo.resolve()):
            raise ReknitError(f"--save-mask would replace the photo {saved_mask}; choose another name")
        stack, notices = load(arguments, photo, mask)
        plan = planned(arguments, stack.draft.plan)
        if keep:
            plan = plan.with_guides(Keep(Area.of(read_mask(keep, stack.bounds.shape))))
        return cls(arguments, stack.replaced(replace(stack.draft, plan=plan)), notices, photo, output, saved_mask)

    def run(self, progress: Callable[[Progress], None] | None) -> list[str]:
        """Fill the hole and write the outputs. Returns the notices for the user."""
        draft, found = with_chosen_hole(self.arguments, self.stack, progress)
        # A mask that is given with --keep alone is followed to the pixel.
        is_soft = (self.arguments.keep_neighbours or self.arguments.people) and not self.arguments.hard_outline
        draft = replace(draft, has_hard_outline=not is_soft)
        stack = serve(with_waiting_filled(self.stack), draft.wanting(request=Request()), Context(progress))
        if progress:
            progress(Progress("Saving", 1))
        written = write_photo(stack.adding(stack.draft).picture(), self.output, quality=self.arguments.quality)
        written += tuple(copy_sidecars(self.photo, self.output))
        if self.saved_mask:
            write_mask(draft.hole.over(stack.bounds), self.saved_mask)
        of_fill = stack.draft.fill.notices if stack.draft.fill and (draft.hole or not found) else ()
        return [*self.notices, *found, *of_fill, *written]
