"""The clone brush's options, which show and change the selected stroke or else the next ones."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from reknit_app.document.clone_sources import MAX_SCALE, MIN_SCALE, CloneSource
from reknit_app.document.stamp import Stamp
from reknit_app.tools.options import Flag, Number, Option

PERCENT = 100


class CloneOptions:
    """Keeps the options in step with the stamp. `listed` has them in the order in which they are shown."""

    def __init__(self, stamp: Stamp) -> None:
        self.stamp, self._is_following = stamp, False
        self.softness = Number("Soft edge", 0, 0, PERCENT, "%", "How much of the brush fades out")
        self.angle = Number("Turn", 0, -180, 180, "°", "Turn the copy clockwise (comma and full stop)")
        limits = round(PERCENT * MIN_SCALE), round(PERCENT * MAX_SCALE)
        self.scale = Number("Scale", PERCENT, *limits, "%", "The size of the copy (Alt+[ and Alt+])")
        self.mirror = Flag("Mirror", False, "Swap left and right (Shift+M). Alt+drag mirrors about any line.")
        self.heals = Flag("Heal", True, "Take the light and colour of the surroundings; otherwise copy exactly")
        self.aligned = Flag("Aligned", True, "Keep the source in step with the brush from stroke to stroke")
        self.follows = Flag("Follow a drawn plane", True, "Copy in the perspective that you have set")
        handlers: dict[Number | Flag, Callable[[Any], None]] = {
            self.softness: lambda percent: stamp.set_softness(percent / PERCENT),
            self.angle: lambda degrees: stamp.adjust("Turn Source", partial(replace, angle=float(degrees))),
            self.scale: lambda percent: stamp.adjust("Scale Source", partial(replace, scale=percent / PERCENT)),
            self.mirror: lambda _: stamp.adjust("Mirror Source", CloneSource.mirrored),
            self.heals: stamp.set_healing,
            self.aligned: stamp.set_aligned,
            self.follows: stamp.set_following,
        }
        self.listed: list[Option] = [
            self.softness,
            (self.heals, self.aligned),
            self.angle,
            self.scale,
            (self.mirror, "source_reset"),
            self.follows,
        ]
        for option, handler in handlers.items():
            option.changed.connect(partial(self._take, option, handler))
        stamp.changed.connect(self._follow)
        self._follow()

    def _take(self, option: Number | Flag, handler: Callable[[Any], None], *_: object) -> None:
        if not self._is_following:
            handler(option.value)

    def _follow(self) -> None:
        stamp, stroke = self.stamp, self.stamp.held
        source = CloneSource.of(stroke) if stroke else stamp.source
        self._is_following = True
        self.softness.set(round(PERCENT * (stamp.softness_of(stroke) if stroke else stamp.softness)))
        self.angle.set(round(source.angle))
        self.scale.set(round(PERCENT * source.scale))
        self.mirror.set(source.is_mirrored)
        self.heals.set((stroke or stamp).heals)
        self.follows.set((stroke or stamp).follows_planes)
        self._is_following = False
