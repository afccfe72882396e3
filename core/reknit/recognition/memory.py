"""What recognition keeps in memory: the models' weights, and what they made of recent pictures."""

import ctypes
import hashlib
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

import safetensors.numpy

from reknit.basics.arrays import Bytes, Floats
from reknit.recognition.model_file import Model, read_model, require_model

CACHE_BYTES = 64 << 20  # for each model: about a dozen of DINOv2's views of 900 patches, or four of SAM's looks
LARGE_HOLE = 500_000  # pixels; such a fill takes many times as long as reading the models again does; a round guess


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Arranged = TypeVar("Arranged")
Output = TypeVar("Output", bound=_Sized)

_releases: list[Callable[[], None]] = []


class LazyWeights(Generic[Arranged]):
    """A model's weights, which are read when first needed and stay in memory until a large fill needs the room."""

    def __init__(self, model: Model, arrange: Callable[[dict[str, Floats]], Arranged]) -> None:
        self._model, self._arrange, self._lock = model, arrange, threading.Lock()
        self._loaded: Arranged | None = None
        _releases.append(self.release)

    def __call__(self) -> Arranged:
        """The weights, as `arrange` makes them from the published tensors. Raises `ModelUnavailable`."""
        require_model(self._model)
        with self._lock:
            if self._loaded is None:
                self._loaded = self._arrange(safetensors.numpy.load(read_model(self._model)))
            return self._loaded

    def release(self) -> None:
        """Forget the weights. A forward pass that is under way keeps them until it ends."""
        with self._lock:
            self._loaded = None


class OutputCache(Generic[Output]):
    """A model's outputs for the pictures that were asked about last, found by the pictures' content."""

    def __init__(self, model: Model) -> None:
        self._model, self._lock = model, threading.Lock()
        self._outputs: OrderedDict[tuple[tuple[int, ...], bytes], Output] = OrderedDict()

    def get(self, picture: Bytes) -> Output | None:
        """The output for this picture, if it is cached. Raises `ModelUnavailable`."""
        require_model(self._model)  # Once the model is switched off, its earlier answers must not be used either.
        key = _key(picture)
        with self._lock:
            if key in self._outputs:
                self._outputs.move_to_end(key)
            return self._outputs.get(key)

    def put(self, picture: Bytes, output: Output) -> None:
        """Keep an output, and drop the least recently used ones if there is no room."""
        key = _key(picture)
        with self._lock:
            self._outputs[key] = output
            while sum(each.nbytes for each in self._outputs.values()) > CACHE_BYTES:
                self._outputs.popitem(last=False)

    def clear(self) -> None:
        """Drop every output."""
        with self._lock:
            self._outputs.clear()


def _key(picture: Bytes) -> tuple[tuple[int, ...], bytes]:
    return picture.shape, hashlib.sha256(picture.data).digest()


def make_room_for_fill(hole_area: int) -> None:
    """If the hole is large, let go of the weights, which are read again when needed. Cached answers stay."""
    if hole_area < LARGE_HOLE:
        return
    for release in _releases:
        release()
    # glibc keeps small freed blocks, such as the weights, for reuse. A fill's large arrays cannot use them.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
