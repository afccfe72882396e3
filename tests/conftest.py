import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import platformdirs
import pytest

from reknit.recognition.model_file import DINO, SAM, DownloadFailed, get_models

# The window tests need no screen. Set QT_QPA_PLATFORM=xcb to watch them, or to run them under Xvfb.
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


def pytest_xdist_auto_num_workers(config):
    """Files and tests that are named one by one run in this process, which starts sooner. Folders get every core."""
    return None if any(Path(each).is_dir() for each in config.args) else 0


def pytest_xdist_setupnodes():
    """Compile and download once, before the workers start and would each do so. Then give each worker one core."""
    _compile()
    with suppress(DownloadFailed):  # The tests that need the model say so.
        _download_models()
    for name in ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")


def _compile():
    from reknit.filling.warmup import is_compiled

    if not is_compiled():
        subprocess.run([sys.executable, "-m", "reknit.filling.warmup"], check=True, stdout=subprocess.DEVNULL)


def _download_models():
    folder = platformdirs.user_cache_path("reknit", appauthor=False) / "test-model"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("REKNIT_MODEL_FOLDER", str(folder))
        get_models(None, None)
        return {each: each.path for each in (DINO, SAM)}


@pytest.fixture(autouse=True, scope="session")
def _as_a_new_user(tmp_path_factory):
    """Tests, and the programs that they start, find no settings, no data, and no model unless they ask for `model`."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("REKNIT_MODEL_FOLDER", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME"):
            patch.setenv(name, str(tmp_path_factory.mktemp("user")))
        yield


@pytest.fixture(scope="session")
def compiled():
    """Do the editor's first-time setup, which each window would otherwise begin anew."""
    _compile()


@pytest.fixture(scope="session")
def model_files():
    """The real models' files. They are downloaded once, to a cache of the tests' own, and the user's are left alone."""
    try:
        return _download_models()
    except DownloadFailed as error:
        pytest.skip(f"this test needs the recognition model, and so a network: {error}")


@pytest.fixture
def model_folder(tmp_path_factory, monkeypatch):
    """An empty folder for the model, for a test that downloads it or changes its setting."""
    folder = tmp_path_factory.mktemp("model")
    monkeypatch.setenv("REKNIT_MODEL_FOLDER", str(folder))
    return folder


@pytest.fixture
def model(model_files, model_folder):
    """Make the real recognition model ready for this test, which may switch it off but must not write to its file."""
    _link(model_files[DINO], model_folder)


@pytest.fixture
def both_models(model, model_files, model_folder):
    """As `model`, with the outlining model too."""
    _link(model_files[SAM], model_folder)


def _link(file, folder):
    try:
        (folder / file.name).symlink_to(file)
    except OSError:  # Windows allows links only to some users.
        shutil.copy(file, folder)
