"""Nothing calls a window's widgets once it has closed."""

from PySide6.QtCore import QObject, QTimer

from reknit_app.jobs import watching


def test_a_late_timer_or_message_does_not_reach_deleted_widgets(with_hole, monkeypatch):
    editor = with_hole(size=(60, 80))
    window = editor.window
    editor.run("3")
    monkeypatch.setattr(watching, "SETTLING_MS", 3_600_000)
    editor.keys("Ctrl+]")
    models = [each for each in vars(window).values() if isinstance(each, QObject) and not each.isWidgetType()]
    timers = [timer for each in models if not each.parent() for timer in each.findChildren(QTimer)]
    assert any(timer.isActive() for timer in timers)

    editor.delete()
    window.shots.refresh()  # An exception in a listener fails the test.
    window.shoot.changed.emit()
    editor.document.undo()
    assert not any(timer.isActive() for timer in timers)
