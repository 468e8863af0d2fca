"""Chooses the mocap poses that are fit to be sent to the drone's own estimator."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

from ...core.fault import ConditionTimer
from ...settings.schema import Config
from ...vehicles.base.interface import Wire
from ...vehicles.registry import vehicle_of
from .tracker import NamedPose, Tracker

# The drone takes a pose to be as new as its arrival, so an older one than this is not sent, in s.
_OLDEST = 0.1


class Feeder:
    """Passes each pose that the tracker accepts on to the vehicle's `Feed`.

    A frozen, swapped or flipped pose is held back. The drone's estimator would follow it, and the
    drone would then fly away even in its own hover and landing.

    Attributes:
        enabled: Whether poses are sent. They are checked either way.
        checked: When a pose was last found fit to be sent, in s.
    """

    def __init__(self, config: Config, wire: Wire) -> None:
        vehicle = vehicle_of(config)
        self._feed = vehicle.feed(config, wire) if vehicle.feed else None
        self._tracker = Tracker(config)
        self._status = vehicle.status(config)
        self._silent = ConditionTimer()
        self._longest_silence = config.guard.landing_seconds
        self._gone = False
        self.enabled = True
        self.checked = -math.inf

    @property
    def needed(self) -> bool:
        """Whether the drone was armed at its last report, so that the poses must not stop.

        A drone that is switched off while armed never reports its disarming. So this also ends once
        the reports have stopped for as long as a landing may take.
        """
        return self._tracker.locked and not self._gone

    def tick(
        self,
        now: float,
        frames: Iterable[tuple[float, float, Sequence[NamedPose]]],
        reports: Iterable[tuple[float, str, Any]],
    ) -> None:
        """Take the new frames and the driver's reports, and send the newest pose if it is good.

        A frame is (arrival, stamp, bodies), and a report is (arrival, kind, value). Leave no
        frame out, because the tracker counts them to restore their even timing.
        """
        tracker = self._tracker
        for report in reports:
            self._status.on_report(*report)
        self._status.tick(now)
        silent = bool(self._status.silence(now))
        self._gone = self._silent.seconds(now, silent) > self._longest_silence
        if not silent:
            tracker.locked = self._status.airborne
        before = tracker.counts["good"]
        for frame in frames:
            tracker.on_frame(*frame)
        if tracker.counts["good"] > before and tracker.age(now) <= _OLDEST:
            self.checked = now
            if self._feed and self.enabled:
                self._feed.send(tracker.last_position, tracker.orientation)
