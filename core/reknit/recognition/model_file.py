"""The recognition models' files: where they are kept, how they get there, and whether they may be used.

This is the only module that touches the network. It imports nothing heavy, so that `model_is_ready` is cheap.
"""

import hashlib
import os
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from reknit.basics.drafts import DRAFT_PATTERN, drafting
from reknit.basics.errors import ReknitError, cause
from reknit.basics.progress import Channel, Progress

FILE_NAME = "model.safetensors"  # in either repository
CHUNK = 1 << 16  # bytes between two chances to cancel; a fraction of a second even on a slow line
ABANDONED_SECONDS = 600  # without a write, after which a partial file is no running download's; a round guess

_damaged: set[tuple[Path, int]] = set()  # the paths and modification times of files whose digest was wrong


class ModelUnavailable(ReknitError):
    """The model is needed, but it is missing, damaged or switched off. The message says what to do about it."""


class DownloadFailed(ReknitError):
    """The model's server could not be reached, or the connection broke."""


@dataclass(frozen=True)
class Model:
    """A published file of weights on huggingface.co. `size` is in bytes."""

    title: str
    repository: str
    revision: str
    sha256: str
    size: int

    @property
    def address(self) -> str:
        """Where a browser can fetch it."""
        return f"https://huggingface.co/{self.repository}/resolve/{self.revision}/{FILE_NAME}"

    @property
    def path(self) -> Path:
        """Where it is kept."""
        return _folder() / f"{self.repository.partition('/')[2]}.safetensors"


DINO = Model(
    "the recognition model",
    "facebook/dinov2-small",
    "ed25f3a31f01632728cabb09d1542f84ab7b0056",
    "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1",
    88_249_960,
)
SAM = Model(
    "the outlining model",
    "facebook/sam2.1-hiera-tiny",
    "de431c4043854a71d8101e17995dfe596bf101a5",
    "48c14467e5cf9e51870511feb72c89688e82dd74523142c0538b663e193ac2a7",
    155_908_064,
)
MODELS = (DINO, SAM)  # in the order of downloading, since the first is of use without the second


def _folder() -> Path:
    """`REKNIT_MODEL_FOLDER` if that is set, or else a folder with the user's application data."""
    chosen = os.environ.get("REKNIT_MODEL_FOLDER")
    return Path(chosen) if chosen else platformdirs.user_data_path("reknit", appauthor=False) / "model"


def _switch_path() -> Path:
    """The setting is an empty file beside the models, since the library and the commands cannot read Qt's settings."""
    return _folder() / "switched-off"


def is_enabled() -> bool:
    """Whether the user allows the models, whether or not they have been downloaded."""
    return not os.path.exists(_switch_path())  # noqa: PTH110, since `Path.exists` raises in an unreadable folder


def is_downloaded(model: Model = DINO) -> bool:
    """Whether a file of the right size is there, which has not been found damaged. Its content is not read."""
    try:
        status = model.path.stat()
    except OSError:
        return False
    return status.st_size == model.size and (model.path, status.st_mtime_ns) not in _damaged


def model_is_ready() -> bool:
    """Whether the recognition model has been downloaded and is not switched off. It reads no file."""
    return is_downloaded() and is_enabled()


def can_outline() -> bool:
    """Whether the outlining model is ready as well as the recognition model. It reads no file."""
    return model_is_ready() and is_downloaded(SAM)


def missing_models() -> list[Model]:
    """The models that have not been downloaded, or have been found damaged."""
    return [model for model in MODELS if not is_downloaded(model)]


def megabytes(models: Iterable[Model]) -> int:
    """The size of their files together."""
    return round(sum(model.size for model in models) / 1e6)


def enable_model(enabled: bool) -> None:
    """Switch both models on or off, for the library, the commands and the editor alike.

    The choice is remembered, and the files are kept. While they are off, Reknit works as it does without them.
    """
    try:
        if not enabled:
            _switch_path().parent.mkdir(parents=True, exist_ok=True)
            _switch_path().touch()
        elif not is_enabled():
            _switch_path().unlink(missing_ok=True)
    except OSError as error:
        raise ReknitError(f"cannot change the setting in {_switch_path().parent}: {cause(error)}") from error


def require_model(model: Model = DINO) -> None:
    """Raise `ModelUnavailable` unless the model is ready."""
    if not is_enabled():
        raise ModelUnavailable(
            f"this needs {model.title}, which is switched off: run `reknit download-model` to switch it on"
        )
    if is_downloaded(model):
        return
    if os.path.exists(model.path):  # noqa: PTH110
        raise ModelUnavailable(f"{model.title} in {model.path} is damaged: run `reknit download-model` to replace it")
    raise ModelUnavailable(
        f"this needs {model.title}: run `reknit download-model` once ({megabytes(missing_models())} MB), "
        "or call reknit.download_model()"
    )


def read_model(model: Model) -> bytes:
    """The content of the model's file, whose digest has been checked. Raises `ModelUnavailable`."""
    require_model(model)
    path = model.path
    try:
        modified, content = path.stat().st_mtime_ns, path.read_bytes()
    except OSError as error:
        raise ModelUnavailable(f"cannot read {model.title} in {path}: {cause(error)}") from error
    if hashlib.sha256(content).hexdigest() != model.sha256:
        _damaged.add((path, modified))
        require_model(model)
    return content


def download_model(
    *, progress: Callable[[Progress], object] | None = None, file: str | os.PathLike[str] | None = None
) -> Path:
    """Download whichever models are missing from huggingface.co, and switch them on.

    They are the recognition model (DINOv2-small, 88 MB) and the outlining model (SAM 2.1 Hiera-tiny, 156 MB). Nothing
    else in Reknit touches the network, and neither does this if both are there and intact.

    progress: called with a `Progress` now and then. Raise `Cancelled` from it to stop; no partial file is left behind.
    file:     a copy of either model's `model.safetensors` to take instead, for a computer without a network.

    Returns where the recognition model is kept. Raises `ReknitError`, naming the cause, if there is no network, if the
    download breaks off, or if what arrives is not exactly the expected file. If the recognition model is there and only
    the outlining model cannot be had, that is a warning, since everything works without it.

    >>> reknit.download_model(progress=lambda now: print(f"{now.fraction:.0%}"))
    """
    try:
        get_models(progress, None if file is None else Path(file))
    except ReknitError as error:
        if file is not None or not _is_intact(DINO):
            raise
        enable_model(True)
        warnings.warn(str(error), stacklevel=2)
    return DINO.path


def get_models(progress: Callable[[Progress], object] | None, file: Path | None) -> None:
    """As `download_model`, but every failure is raised. A model that has arrived whole stays."""
    if file is None:
        wanted, stage = [model for model in MODELS if not _is_intact(model)], "Downloading"
    else:
        wanted, stage = [_model_of_size(file)], "Copying"
    channel, total, done = Channel(progress), sum(model.size for model in wanted), 0
    for model in wanted:
        if file is None:
            chunks = _chunks_from_hub(model)
            wrong = f"what was downloaded is not {model.title}, so it was discarded: try again, or on another network"
        else:
            chunks, wrong = _chunks_of_file(file), _wrong_file(file)
        with closing(_installing(model, chunks, wrong)) as counts:
            for written in counts:
                channel.send(Progress(f"{stage} {model.title}", (done + written) / total))
        done += model.size
    enable_model(True)


def _is_intact(model: Model) -> bool:
    with suppress(OSError), model.path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == model.sha256
    return False


def _model_of_size(file: Path) -> Model:
    """Which model a file can be. Both are published under one name, and the digest is checked while copying."""
    try:
        size = file.stat().st_size
    except OSError as error:
        raise ReknitError(f"cannot read {file}: {cause(error)}") from error
    for model in MODELS:
        if model.size == size:
            return model
    raise ReknitError(_wrong_file(file))


def _wrong_file(file: Path) -> str:
    addresses = " and ".join(model.address for model in missing_models() or MODELS)
    return f"{file} is not the recognition model or the outlining model, or is damaged; fetch {addresses}"


def _installing(model: Model, chunks: Generator[bytes], message_if_wrong: str) -> Generator[int]:
    """Write the chunks to a temporary file, which takes the model's name only once its digest is right.

    Yields how many bytes have been written so far.
    """
    target, digest = model.path, hashlib.sha256()
    yield 0
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _discard_abandoned(target.parent)
        with drafting(target) as file, closing(chunks):
            for chunk in chunks:
                file.write(chunk)
                digest.update(chunk)
                if file.tell() > model.size:
                    break
                yield file.tell()
            if digest.hexdigest() != model.sha256:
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


def _chunks_from_hub(model: Model) -> Generator[bytes]:
    """Stream the file through the hub's HTTP client, which honours proxies, `HF_ENDPOINT` and `HF_HUB_OFFLINE`.

    `hf_hub_download` is not used, since it sends the user's token and facts about their computer, keeps a second
    copy, and can be cancelled only every ten megabytes.
    """
    from huggingface_hub import constants, get_session, hf_hub_url

    address, received = hf_hub_url(model.repository, FILE_NAME, revision=model.revision), 0
    try:
        with get_session().stream("GET", address, timeout=constants.HF_HUB_DOWNLOAD_TIMEOUT) as response:
            if response.is_success:
                for chunk in response.iter_bytes(CHUNK):
                    received += len(chunk)
                    yield chunk
                return
            why = f"the server answered {response.status_code} {response.reason_phrase}"
    except Exception as error:  # Their classes belong to whichever HTTP library this version of the hub uses.
        why = f"the connection broke after {received / model.size:.0%}" if received else "there is no connection"
        why += f" ({' '.join(str(error).split()) or type(error).__name__})"
    addresses = " and ".join(each.address for each in missing_models() or [model])
    raise DownloadFailed(
        f"cannot download {model.title}: {why}. Try again, or fetch {addresses} on another computer "
        "and run `reknit download-model --from FILE`"
    )
