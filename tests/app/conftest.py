import threading

import pytest
from PySide6.QtCore import QSettings, Qt

from driver import Driver, wait_until
from reknit.files import Photo, write_mask, write_photo
from reknit_app.cli import main
from reknit_app.jobs import recovery, watching
from reknit_app.window import banner
from reknit_app.window.main_window import MainWindow
from reknit_app.window.model_bar import DECLINED, OUTLINING_DECLINED
from scenes import scene


@pytest.fixture
def files(tmp_path):
    """Writes a scene's photo and mask, and returns their paths."""

    def write(kind="road", size=(150, 200), name="photo"):
        photo, hole, _ = scene(kind, size=size)
        write_photo(Photo(photo), tmp_path / f"{name}.png")
        write_mask(hole, tmp_path / f"{name}.mask.png")
        return tmp_path / f"{name}.png", tmp_path / f"{name}.mask.png"

    return write


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command line in the temporary folder, and returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def start(compiled, qapp, qtbot, tmp_path, monkeypatch):
    """Starts editors that keep their settings in a temporary folder, and checks that they leave no thread behind."""
    qapp.setOrganizationName("Reknit")
    qapp.setApplicationName("Reknit")
    qapp.setStyle("Fusion")
    qapp.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(tmp_path / "settings"))
    monkeypatch.setattr(recovery, "recovery_folder", lambda: tmp_path / "recovery")
    monkeypatch.setattr(watching, "SETTLING_MS", 10)  # A test's strokes have no pauses to wait for.
    monkeypatch.setattr(banner, "NOTICE_MS", 3_600_000)  # On a slow machine, a notice must not go before it is read.
    drivers = []

    def start(file=None, answers=(), tidies=False, offers_model=False):
        if not offers_model:
            QSettings().setValue(DECLINED, True)
            QSettings().setValue(OUTLINING_DECLINED, True)
        QSettings().remove("tidy") if tidies else QSettings().setValue("tidy", False)  # most tests want exact holes
        window = MainWindow()
        window.showNormal()
        window.resize(1366, 740)
        driver = Driver(window)
        drivers.append(driver)
        unanswered = driver.answer(*answers)
        window.start(*file if isinstance(file, list) else [file] * bool(file))
        wait_until(
            lambda: (
                not unanswered
                and not window.compiler.waiting
                and (window.document.is_open or not file or window.banner.text)
            )
        )
        driver.settle()
        return driver

    yield start
    for driver in drivers:
        driver.delete()
    for driver in drivers:
        driver.check_dialogs()
        assert not driver.replies, "a dialog that the test expected never came"
    assert not [each for each in threading.enumerate() if each.name.startswith(("reknit-worker", "reknit-autosave"))]


@pytest.fixture
def editor(start, files):
    """On a photo of a road, with no hole yet."""
    return start(files()[0])


@pytest.fixture
def with_hole(start, files):
    def open_scene(kind="road", size=(150, 200)):
        photo, mask = files(kind, size)
        editor = start(photo)
        editor.answer(mask)
        editor.menu("load_mask")
        return editor

    return open_scene
