"""The `reknit` command: its arguments, and how errors are reported.

The core and Qt are imported only by what needs them, so that `--version` and `--help` answer at once.
"""

import _thread
import argparse
import gc
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import NoReturn

import reknit
from reknit_app.commands.messages import say

REFUSED, INTERRUPTED = 2, 130  # exit statuses: argparse's for bad input, and the shell's for Ctrl+C
RETRY_SECONDS = 0.002  # long enough for the main thread to leave the library's callback; a round guess

OVERVIEW = """Remove things from photos.

  reknit [PHOTO | FOLDER | PROJECT]...   open the editor
  reknit fill PHOTO MASK -o OUT          fill the hole that is white in MASK
  reknit fill PHOTO --dust -o OUT        find the dust spots and fill them
  reknit fill PHOTO --people -o OUT      find the bystanders and remove them
  reknit compare PHOTO MASK -o SHEET     lay the methods' fills side by side
  reknit download-model                  get the model that recognises people and things

Run `reknit fill --help` or `reknit compare --help` for their options."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, epilog: str | None = None) -> None:
        # Abbreviations are off, since a later flag could make one ambiguous and break a script.
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(prog, description=description, epilog=epilog, formatter_class=layout, allow_abbrev=False)
        self.add_argument("--version", action="version", version=f"reknit {reknit.__version__}")

    def error(self, message: str) -> NoReturn:
        raise reknit.ReknitError(f"{message} (see {self.prog} --help)")


def _options_help() -> str:
    lines = ["methods, and their options for --set (preset=paper starts from the paper's settings):"]
    for method in reknit.METHODS.values():
        lines.append(f"\n  {method.name}: {method.summary}")
        for name, setting in method.options.settings().items():
            default = getattr(method.options(), name)
            value = f"{default:.3g}" if setting.kind is float else str(default).lower()
            lines.append(f"    {f'{name}={value}':24} {setting.allowed}")
    return "\n".join(lines)


def _add_inputs(parser: _Parser) -> None:
    more = ", or a folder of them"
    parser.add_argument("photo", type=Path, metavar="PHOTO", help=f"a photo{more}, or a .reknit project")
    parser.add_argument("mask", type=Path, nargs="?", metavar="MASK", help=f"a mask{more}; a project needs none")
    parser.add_argument("--invert-mask", action="store_true", help="fill what is black in MASK, not what is white")
    parser.add_argument(
        "--on-sensor",
        action="store_true",
        help="MASK shows the sensor: turn it as the camera was turned for each photo",
    )
    parser.add_argument("--hole-from-alpha", action="store_true", help="also fill the photo's transparent areas")
    parser.add_argument("--sampling", type=Path, metavar="MASK", help="copy only from where this mask is white")
    parser.add_argument("--labels", type=Path, metavar="IMAGE", help="your own regions, each in one flat colour")
    parser.add_argument(
        "--shot",
        type=Path,
        action="append",
        default=[],
        metavar="PHOTO",
        help="another shot of the scene to copy from; repeat it for more",
    )
    parser.add_argument(
        "--sketch", type=Path, metavar="PHOTO", help="the photo at any size with the hole roughly filled, to rebuild"
    )
    parser.add_argument(
        "--wrap",
        action=argparse.BooleanOptionalAction,
        help="the left and right edges join, as in a 360° panorama (default: as the photo's tags say)",
    )
    parser.add_argument("--seed", type=int, metavar="N", help="another seed gives another fill (default: 0)")
    parser.add_argument("--overwrite", action="store_true", help="allow the output to replace an input")


def _add_selecting(parser: _Parser) -> None:
    add = parser.add_argument_group("choosing the hole (by default it is exactly MASK)").add_argument
    add("--people", action="store_true", help="remove the bystanders, and keep the main subjects; needs no MASK")
    add("--keep", type=Path, metavar="MASK", help="neither change nor copy what is white here (or a folder of masks)")
    add("--keep-neighbours", action="store_true", help="keep the people and animals beside the hole in that way")
    add("--hard-outline", action="store_true", help="with --keep-neighbours or --people: leave their outline hard")
    add("--tidy", action="store_true", help="add the object's fringe, missed parts, shadow and reflection")
    add("--keep-shadow", action="store_true", help="with --tidy: leave the shadow and the reflection")
    add("--dust", action="store_true", help="find sensor dust and fill it; needs no MASK")
    add("--scan", action="store_true", help="with --dust: also find the sharp specks and hairs of a scan")
    add("--sensitivity", type=float, metavar="S", help="with --dust: 0 to 1; more finds fainter spots (default: 0.5)")
    add("--grow", type=int, default=0, metavar="N", help="then widen the hole by N pixels; a negative N shrinks it")
    add("--save-mask", type=Path, metavar="PATH", help="save the filled hole as a mask (in a batch: a folder)")


def _fill_parser() -> _Parser:
    from reknit.files.writing import FORMATS

    parser = _Parser("reknit fill", "Fill the hole that is white in MASK from the rest of PHOTO.", _options_help())
    _add_inputs(parser)
    _add_selecting(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="the file to write, or a folder if PHOTO is one"
    )
    parser.add_argument("--method", metavar="M", help="one of the methods listed below (default: auto)")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="an option of the method")
    parser.add_argument(
        "--quality",
        type=int,
        metavar="Q",
        help="1 to 100, for JPEG, WebP, AVIF and HEIC; without it, a JPEG saved as JPEG changes only round the hole",
    )
    formats = [each.suffixes[0][1:] for each in FORMATS]
    parser.add_argument(
        "--format", choices=formats, help="for a folder: save in this format instead of each photo's own"
    )
    return parser


def _compare_parser() -> _Parser:
    parser = _Parser("reknit compare", "Fill one hole by several methods, and show the results side by side.")
    _add_inputs(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="SHEET", help="the picture, or a folder if PHOTO is one"
    )
    parser.add_argument(
        "--truth",
        type=Path,
        metavar="PHOTO",
        help="the scene without the object (or a folder of them), to measure RMS error, PSNR and SSIM",
    )
    parser.add_argument(
        "--csv", type=Path, metavar="FILE", help="also write the table to this file, and any means to FILE-means.csv"
    )
    parser.add_argument(
        "--result",
        action="append",
        default=[],
        metavar="NAME=PATH",
        help="another tool's result (or a folder of them), shown and measured like a method; repeat it for more",
    )
    parser.add_argument(
        "--seeds", type=int, default=1, metavar="N", help="run each method with N seeds in a row, and print the means"
    )
    parser.add_argument(
        "--method",
        action="append",
        default=[],
        metavar="M[:NAME=VALUE,...]",
        help="repeat for each pane, as in --method auto --method offsets:count=20,seed=3 (default: every method); "
        "transform also takes preset=wexler and start=truth",
    )
    return parser


def _download_parser() -> _Parser:
    parser = _Parser("reknit download-model", "Download the recognition and outlining models (244 MB) once.")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--from", type=Path, dest="file", metavar="FILE", help="take this copy of either model; needs no network")
    add("--switch-off", action="store_true", help="download nothing, and stop using the models until this is run again")
    return parser


def _run(words: list[str]) -> int:
    if words[:1] == ["fill"]:
        from reknit_app.commands import fill

        return fill.run(_fill_parser().parse_intermixed_args(words[1:]))
    if words[:1] == ["compare"]:
        from reknit_app.commands import compare

        return compare.run(_compare_parser().parse_intermixed_args(words[1:]))
    if words[:1] == ["download-model"]:
        from reknit_app.commands import download_model

        return download_model.run(_download_parser().parse_args(words[1:]))
    parser = _Parser("reknit", OVERVIEW)
    parser.add_argument("files", type=Path, nargs="*", metavar="PHOTO", help="photos, projects or folders to open")
    files = parser.parse_args(words).files
    from reknit_app.launch import launch

    return launch(files)


@contextmanager
def _without_collector() -> Iterator[None]:
    """Switch the garbage collector off in a command's own process, since one fill leaves almost no cycles.

    Numba and SciPy make a great many objects that live to the end. Python's collector would go through them
    several times while they load, and again on the way out.
    """
    gc.disable()
    yield
    gc.freeze()


@contextmanager
def _keeping_interrupts() -> Iterator[None]:
    """Raise a Ctrl+C again when it arrives in a library's callback, such as libvips' log, which would drop it."""
    usual, is_in_hook = sys.unraisablehook, False

    def interrupt() -> None:
        time.sleep(RETRY_SECONDS)
        while is_in_hook:  # An interrupt that arrived in the hook itself would be dropped for good.
            time.sleep(RETRY_SECONDS)
        _thread.interrupt_main()

    def notice(dropped: "sys.UnraisableHookArgs") -> None:
        nonlocal is_in_hook
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            is_in_hook = True
            threading.Thread(target=interrupt).start()
            is_in_hook = False
        else:
            usual(dropped)

    sys.unraisablehook = notice
    try:
        yield
    finally:
        sys.unraisablehook = usual


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the words after `reknit`, by default those of this process, and return the exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    is_own_command = arguments is None and words[:1] in (["fill"], ["compare"])
    try:
        with (
            warnings.catch_warnings(),
            _keeping_interrupts(),
            _without_collector() if is_own_command else nullcontext(),
        ):
            warnings.showwarning = lambda message, *_, **__: say(str(message))
            return _run(words)
    except reknit.ReknitError as error:
        say(str(error))
    except MemoryError:
        say("there is not enough memory")
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    return REFUSED
