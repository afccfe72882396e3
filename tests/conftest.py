import os
import shutil

import platformdirs
import pytest

from reknit.recognition.model_file import DownloadFailed, download_model

# The window tests need no screen. Set QT_QPA_PLATFORM=xcb to watch them, or to run them under Xvfb.
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(autouse=True, scope="session")
def _without_model(tmp_path_factory):
    """Tests run as on a computer without the recognition model, unless they ask for the `model` fixture."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("REKNIT_MODEL_FOLDER", str(tmp_path_factory.mktemp("no-model")))
        yield


@pytest.fixture(scope="session")
def model_file():
    """The real model's file. It is downloaded once, to a cache of the tests' own, and the user's is left alone."""
    folder = platformdirs.user_cache_path("reknit", appauthor=False) / "test-model"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("REKNIT_MODEL_FOLDER", str(folder))
        try:
            return download_model()
        except DownloadFailed as error:
            pytest.skip(f"this test needs the recognition model, and so a network: {error}")


@pytest.fixture
def model_folder(tmp_path_factory, monkeypatch):
    """An empty folder for the model, for a test that downloads it or changes its setting."""
    folder = tmp_path_factory.mktemp("model")
    monkeypatch.setenv("REKNIT_MODEL_FOLDER", str(folder))
    return folder


@pytest.fixture
def model(model_file, model_folder):
    """Make the real model ready for this test, which may switch it off but must not write to its file."""
    try:
        (model_folder / model_file.name).symlink_to(model_file)
    except OSError:  # Windows allows links only to some users.
        shutil.copy(model_file, model_folder)
