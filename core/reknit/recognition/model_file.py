"""The recognition model's file: where it is kept, how it gets there, and whether it may be used.

This is the only module that touches the network. It imports nothing heavy, so that `model_is_ready` is cheap.
"""

import hashlib
import os
import time
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from pathlib import Path

import platformdirs

from reknit.basics.drafts import DRAFT_PATTERN, drafting
from reknit.basics.errors import ReknitError, cause
from reknit.basics.progress import Channel, Progress

REPOSITORY = "facebook/dinov2-small"
FILE_NAME = "model.safetensors"
REVISION = "ed25f3a31f01632728cabb09d1542f84ab7b0056"
SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"
SIZE = 88_249_960  # bytes
ADDRESS = f"https://huggingface.co/{REPOSITORY}/resolve/{REVISION}/{FILE_NAME}"
CHUNK = 1 << 16  # bytes between two chances to cancel; a fraction of a second even on a slow line
ABANDONED_SECONDS = 600  # without a write, after which a partial file is no running download's; a round guess

_damaged: set[tuple[Path, int]] = set()  # the paths and modification times of files whose digest was wrong


class ModelUnavailable(ReknitError):
    """The model is needed, but it is missing, damaged or switched off. The message says what to do about it."""


class DownloadFailed(ReknitError):
    """The model's server could not be reached, or the connection broke."""


def model_path() -> Path:
    """Where the model is kept: in `REKNIT_MODEL_FOLDER` if that is set, or else with the user's application data."""
    folder = os.environ.get("REKNIT_MODEL_FOLDER") or platformdirs.user_data_path("reknit", appauthor=False) / "model"
    return Path(folder) / "dinov2-small.safetensors"


def _switch_path() -> Path:
    """The setting is an empty file beside the model, since the library and the commands cannot read Qt's settings."""
    return model_path().with_name("switched-off")


def is_enabled() -> bool:
    """Whether the user allows the model, whether or not it has been downloaded."""
    return not os.path.exists(_switch_path())  # noqa: PTH110, since `Path.exists` raises in an unreadable folder


def is_downloaded() -> bool:
    """Whether a file of the right size is there, which has not been found damaged. Its content is not read."""
    try:
        status = model_path().stat()
    except OSError:
        return False
    return status.st_size == SIZE and (model_path(), status.st_mtime_ns) not in _damaged


def model_is_ready() -> bool:
    """Whether the recognition model has been downloaded and is not switched off. It reads no file."""
    return is_downloaded() and is_enabled()


def enable_model(enabled: bool) -> None:
    """Switch the recognition model on or off, for the library, the commands and the editor alike.

    The choice is remembered, and the model's file is kept. While it is off, Reknit works as it does without the model.
    """
    try:
        if not enabled:
            _switch_path().parent.mkdir(parents=True, exist_ok=True)
            _switch_path().touch()
        elif not is_enabled():
            _switch_path().unlink(missing_ok=True)
    except OSError as error:
        raise ReknitError(f"cannot change the setting in {_switch_path().parent}: {cause(error)}") from error


def require_model() -> None:
    """Raise `ModelUnavailable` unless the model is ready."""
    if not is_enabled():
        raise ModelUnavailable(
            "this needs the recognition model, which is switched off: run `reknit download-model` to switch it on"
        )
    if is_downloaded():
        return
    if os.path.exists(model_path()):  # noqa: PTH110
        raise ModelUnavailable(
            f"the recognition model in {model_path()} is damaged: run `reknit download-model` to replace it"
        )
    raise ModelUnavailable(
        f"this needs the recognition model: run `reknit download-model` once ({SIZE / 1e6:.0f} MB), "
        "or call reknit.download_model()"
    )


def read_model() -> bytes:
    """The content of the model's file, whose digest has been checked. Raises `ModelUnavailable`."""
    require_model()
    path = model_path()
    try:
        modified, content = path.stat().st_mtime_ns, path.read_bytes()
    except OSError as error:
        raise ModelUnavailable(f"cannot read the recognition model in {path}: {cause(error)}") from error
    if hashlib.sha256(content).hexdigest() != SHA256:
        _damaged.add((path, modified))
        require_model()
    return content


def download_model(
    *, progress: Callable[[Progress], object] | None = None, file: str | os.PathLike[str] | None = None
) -> Path:
    """Download the recognition model (DINOv2-small, 88 MB) from huggingface.co, and switch it on.

    Nothing else in Reknit touches the network, and neither does this if an intact model is already there.

    progress: called with a `Progress` now and then. Raise `Cancelled` from it to stop; nothing is left behind.
    file:     a copy of the model's `model.safetensors` to take instead, for a computer without a network.

    Returns where the model is kept. Raises `ReknitError`, naming the cause, if there is no network, if the download
    breaks off, or if what arrives is not exactly the expected file.

    >>> reknit.download_model(progress=lambda now: print(f"{now.fraction:.0%}"))
    """
    if file is not None:
        wrong = f"{file} is not the recognition model, or is damaged; the right file is {ADDRESS}"
        _install(_chunks_of_file(Path(file)), "Copying the model", Channel(progress), wrong)
    elif not _is_intact():
        wrong = (
            "what was downloaded is not the recognition model, so it was discarded: try again, or on another network"
        )
        _install(_chunks_from_hub(), "Downloading the model", Channel(progress), wrong)
    enable_model(True)
    return model_path()


def _is_intact() -> bool:
    with suppress(OSError), model_path().open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == SHA256
    return False


def _install(chunks: Generator[bytes], stage: str, channel: Channel, message_if_wrong: str) -> None:
    """Write the chunks to a temporary file, which takes the model's name only once its digest is right."""
    target, digest = model_path(), hashlib.sha256()
    channel.send(Progress(stage, 0.0))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _discard_abandoned(target.parent)
        with drafting(target) as file, closing(chunks):
            for chunk in chunks:
                file.write(chunk)
                digest.update(chunk)
                if file.tell() > SIZE:
                    break
                channel.send(Progress(stage, file.tell() / SIZE))
            if digest.hexdigest() != SHA256:
                raise ReknitError(message_if_wrong)
    except OSError as error:
        raise ReknitError(f"cannot write the model to {target.parent}: {cause(error)}") from error


def _discard_abandoned(folder: Path) -> None:
    """Delete what was left by a download that was killed, or lost its power."""
    for path in folder.glob(DRAFT_PATTERN):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > ABANDONED_SECONDS:
                path.unlink()


def _chunks_of_file(path: Path) -> Generator[bytes]:
    try:
        with path.open("rb") as file:
            yield from iter(lambda: file.read(CHUNK), b"")
    except OSError as error:
        raise ReknitError(f"cannot read {path}: {cause(error)}") from error


def _chunks_from_hub() -> Generator[bytes]:
    """Stream the file through the hub's HTTP client, which honours proxies, `HF_ENDPOINT` and `HF_HUB_OFFLINE`.

    `hf_hub_download` is not used, since it sends the user's token and facts about their computer, keeps a second
    copy, and can be cancelled only every ten megabytes.
    """
    from huggingface_hub import constants, get_session, hf_hub_url

    address, received = hf_hub_url(REPOSITORY, FILE_NAME, revision=REVISION), 0
    try:
        with get_session().stream("GET", address, timeout=constants.HF_HUB_DOWNLOAD_TIMEOUT) as response:
            if response.is_success:
                for chunk in response.iter_bytes(CHUNK):
                    received += len(chunk)
                    yield chunk
                return
            why = f"the server answered {response.status_code} {response.reason_phrase}"
    except Exception as error:  # Their classes belong to whichever HTTP library this version of the hub uses.
        why = f"the connection broke after {received / SIZE:.0%}" if received else "there is no connection"
        why += f" ({' '.join(str(error).split()) or type(error).__name__})"
    raise DownloadFailed(
        f"cannot download the model: {why}. Try again, or fetch {ADDRESS} on another computer "
        "and run `reknit download-model --from FILE`"
    )
