"""The drone that a script flies."""

from __future__ import annotations

import atexit
import math
import os
import sys
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..errors import ConfigError, FlightError, TrajectoryError
from ..flight.status import Status
from ..ros.base.environment import require_ros
from ..settings.schema import Box, Config, Cylinder
from ..trajectories.trajectory import Trajectory
from .action import Action, vector
from .exits import STOPPED, failure, signals_as_exits, uncaught
from .session import Session, log

_Route = str | os.PathLike[str] | Trajectory | ArrayLike


class Drone:
    """Commands a running flight from a script, or a simulated one with `Drone.simulated`.

    Each call returns when it is done. With `wait=False` it returns an `Action` at once instead. A
    call that is refused, meets a failsafe or exceeds its `timeout` raises `FlightError`. So does a
    running move if somebody else calls `hold`, a pilot takes over, a new task replaces it, or the
    controller is restarted. A failsafe between two calls is raised by the next one, although `hold`
    and `land` act first. A brief hover, after which the flight goes on by itself, raises nothing.

    Use it in a `with` block. If an exception or Ctrl-C ends that block, the drone lands as it
    does on `land`, and a second Ctrl-C lands it at once. If the block ends normally, a drone that
    is in the air stays there. That includes a block that catches KeyboardInterrupt around
    `rclpy.spin`, so call `land` yourself then. An exception in another thread lands nothing. A
    script that fails also leaves a drone alone that a pilot flies, or that somebody else has
    stopped with `hold`.

    A `Drone` has its own ROS context and thread. Its calls block, so pass `wait=False` inside a
    callback. Its properties are updated ten times a second, so take measurements from a bag. One
    that found a rehearsal never commands a real flight that is started later, nor the other way
    round. Nothing keeps two drones apart, so give them arenas that do not overlap.

    Args:
        namespace: The flight's namespace, as given to its launch.
        timeout: How long to look for the flight, in s. One that is still starting gets longer.
        domain_id: The ROS domain. By default it is the one in which the program has initialised
            rclpy, or else that of ROS_DOMAIN_ID.
        land_on_error: Whether to land if the script fails. Pass False if it only watches.

    Raises:
        FlightError: No flight is running in that namespace.
        SetupError: ROS is not installed, or the namespace is not a valid one.
    """

    def __init__(
        self,
        namespace: str = "",
        *,
        timeout: float = 10.0,
        domain_id: int | None = None,
        land_on_error: bool = True,
    ) -> None:
        require_ros()
        from ..ros.remote import Remote, end_spinning

        self._session = Session(partial(Remote, namespace, domain_id, timeout), land_on_error)
        self._signals = ExitStack()
        self._stays_up = land_on_error
        self._wake: Callable[[], None] | None = end_spinning
        atexit.register(self._at_exit)

    @classmethod
    def simulated(
        cls,
        config: str | os.PathLike[str] | Config = "bebop2",
        overrides: Mapping[str, object] | None = None,
        *,
        record: str | os.PathLike[str] | None = None,
    ) -> Drone:
        """Return a simulated drone, which needs no ROS and flies faster than real time.

        Its time passes only while the script waits in a call, such as `go_to` or `sleep`. It then
        passes for every simulated drone that is open.

        Args:
            config: The name of a shipped config, such as "crazyflie", or the path of a YAML file.
            overrides: Settings to change on top of the config, as in `{"seed": 3}`.
            record: A new folder in which to record a bag. It is complete once the drone is closed.

        Raises:
            RssaError: The config is bad or has no feasible design, or the folder is not empty.

        Examples:
            >>> from rssa_mpc_ros.client import Drone
            >>> with Drone.simulated("bebop2") as drone:
            ...     start = drone.takeoff()
            ...     drone.go_to([1.0, 0.5, 1.5]).round(1).tolist()
            ...     end = drone.land()
            [1.0, 0.5, 1.5]
        """
        from ..load import load_config
        from .simulation import Simulation

        if isinstance(config, Mapping):
            raise ConfigError('give a config before the settings, as in simulated("bebop2", {...})')
        settings = load_config(config, overrides)
        folder = None if record is None else Path(record)
        drone = cls.__new__(cls)
        drone._session = Session(partial(Simulation, settings, folder), lands=True)
        drone._signals = ExitStack()
        drone._stays_up = False
        drone._wake = None
        # A simulation that the script has dropped must not go on costing time.
        weakref.finalize(drone, _finish, drone._session)
        return drone

    @property
    def status(self) -> Status:
        """Everything that the flight last reported, from one moment."""
        return self._session.current()

    @property
    def position(self) -> Array:
        """The drone's x, y and z in m. They are NaN while mocap is lost."""
        return vector(self.status.position)

    @property
    def velocity(self) -> Array:
        """The drone's velocity along the arena's x, y and z, in m/s. NaN while mocap is lost."""
        return vector(self.status.velocity)

    @property
    def mode(self) -> str:
        """The mode's name, such as "idle", "tracking" or "landing"."""
        return self.status.mode

    @property
    def disturbance_share(self) -> float:
        """The share of its bound that the disturbance takes. The guarantee needs at most 1."""
        return self.status.disturbance_share

    @property
    def time(self) -> float:
        """The flight's clock, in s. Only differences between its readings have a meaning."""
        return self.status.time

    @overload
    def takeoff(self, *, wait: Literal[True] = ..., timeout: float | None = ...) -> Array: ...
    @overload
    def takeoff(self, *, wait: Literal[False]) -> Action: ...
    def takeoff(self, *, wait: bool = True, timeout: float | None = None) -> Array | Action:
        """Take off, and return the position at which the MPC takes over.

        If the config has a task of its own, the drone then starts on it.

        Args:
            wait: Whether to wait until it is done. With False, an `Action` is returned at once.
            timeout: The longest time to wait, in s. None waits without a limit.
        """
        return self._run("takeoff", wait, timeout)

    @overload
    def go_to(
        self,
        reference: ArrayLike,
        yaw: float | None = ...,
        *,
        wait: Literal[True] = ...,
        timeout: float | None = ...,
    ) -> Array: ...
    @overload
    def go_to(
        self, reference: ArrayLike, yaw: float | None = ..., *, wait: Literal[False]
    ) -> Action: ...
    def go_to(
        self,
        reference: ArrayLike,
        yaw: float | None = None,
        *,
        wait: bool = True,
        timeout: float | None = None,
    ) -> Array | Action:
        """Fly to a reference, and return the position at which the drone came to rest.

        That position is short of a reference that lies behind a wall or inside an obstacle.

        Args:
            reference: The x, y and z to fly to, in m.
            yaw: The heading to turn to, in rad anticlockwise from +x. None keeps the last one.
            wait: Whether to wait until it is done. With False, an `Action` is returned at once.
            timeout: The longest time to wait, in s. None waits without a limit.
        """
        return self._run("go_to", wait, timeout, reference=_plain(reference), yaw=_plain(yaw))

    @overload
    def fly(
        self,
        trajectory: _Route,
        shape: Mapping[str, object] | None = ...,
        *,
        wait: Literal[True] = ...,
        timeout: float | None = ...,
    ) -> Array: ...
    @overload
    def fly(
        self, trajectory: _Route, shape: Mapping[str, object] | None = ..., *, wait: Literal[False]
    ) -> Action: ...
    def fly(
        self,
        trajectory: _Route,
        shape: Mapping[str, object] | None = None,
        *,
        wait: bool = True,
        timeout: float | None = None,
    ) -> Array | Action:
        """Fly to a trajectory's start and along it, and return where the drone came to rest.

        The call waits until the drone rests at the end and faces the last yaw, even if the
        trajectory's own time is up long before. A wall or an obstacle may keep it short of the end.

        Args:
            trajectory: The name of a shape such as "eight", the path of a CSV file, or rows of t,
                x, y, z and optionally yaw, in s, m and rad. The controller reads the file, so pass
                rows if it runs on another computer.
            shape: The settings under `shape` for this call alone, as in `{"size": 0.5, "laps": 2}`.
                They are `centre`, `size`, `lap_seconds` and `laps`.
            wait: Whether to wait until it is done. With False, an `Action` is returned at once.
            timeout: The longest time to wait, in s. None waits without a limit.
        """
        name = _name_of(trajectory)
        if not isinstance(shape, Mapping | None):
            raise FlightError('fly refused: `shape` must be a dict, such as {"laps": 2}')
        if name is None and shape:
            raise FlightError("fly refused: `shape` only applies to a shape's name, not to rows")
        if name is None:
            return self._run("fly", wait, timeout, trajectory=_packed("fly", trajectory))
        settings = {f"shape.{key}": _plain(value) for key, value in (shape or {}).items()}
        return self._run("fly", wait, timeout, settings={"trajectory": name, **settings})

    def replan(self, rows: Trajectory | ArrayLike) -> Action:
        """Give a planner's newest trajectory, which starts now and continues the previous one.

        The drone changes from one to the next without stopping. This call never waits.

        Args:
            rows: Rows of t, x, y, z and optionally yaw, in s, m and rad.

        Returns:
            An `Action` that is done when this trajectory is over, and the drone rests as near to
            its end as it can get. It fails if another trajectory replaces this one.
        """
        return self._session.start("replan", trajectory=_packed("replan", rows))

    @overload
    def hold(self, *, wait: Literal[True] = ..., timeout: float | None = ...) -> Array: ...
    @overload
    def hold(self, *, wait: Literal[False]) -> Action: ...
    def hold(self, *, wait: bool = True, timeout: float | None = None) -> Array | Action:
        """Stop here, and return the position at which the drone came to rest.

        The script's next `go_to` or `fly` ends this hold. One that a failsafe or somebody else
        starts while the script runs needs `engage`.

        Args:
            wait: Whether to wait until it is done. With False, an `Action` is returned at once.
            timeout: The longest time to wait, in s. None waits without a limit.
        """
        return self._run("hold", wait, timeout)

    @overload
    def engage(self, *, wait: Literal[True] = ..., timeout: float | None = ...) -> Array: ...
    @overload
    def engage(self, *, wait: Literal[False]) -> Action: ...
    def engage(self, *, wait: bool = True, timeout: float | None = None) -> Array | Action:
        """Let the MPC go on with its last task, after a hold, a failsafe or a pilot.

        It returns the drone's position as soon as the MPC is tracking.

        Args:
            wait: Whether to wait until it is done. With False, an `Action` is returned at once.
            timeout: The longest time to wait, in s. None waits without a limit.
        """
        return self._run("engage", wait, timeout)

    @overload
    def land(self, *, wait: Literal[True] = ..., timeout: float | None = ...) -> Array: ...
    @overload
    def land(self, *, wait: Literal[False]) -> Action: ...
    def land(self, *, wait: bool = True, timeout: float | None = None) -> Array | Action:
        """Land, and return the position on the ground.

        If there has been a failsafe that no call has reported, it raises after the landing.

        Args:
            wait: Whether to wait until it is done. With False, an `Action` is returned at once.
            timeout: The longest time to wait, in s. None waits without a limit.
        """
        return self._run("land", wait, timeout)

    def set_obstacles(self, obstacles: Sequence[Mapping[str, Any]]) -> None:
        """Replace all the obstacles, on the ground or in flight. The present task goes on.

        If the controller is restarted, the script's next call gives them to it again.

        Args:
            obstacles: A list of `{"min": [x, y, z], "max": [x, y, z]}` for boxes, and of
                `{"centre": [x, y], "radius": r, "height": h}` for cylinders, in m.

        Raises:
            FlightError: An obstacle is malformed, or overlaps the space that the drone needs to
                stop. The old obstacles then stay.
        """
        self._session.set_obstacles(_plain(obstacles))

    def sleep(self, seconds: float) -> None:
        """Let the flight go on for a while. Use it in place of `time.sleep`.

        Args:
            seconds: The time to wait, in s of the flight's clock.

        Raises:
            FlightError: There was a failsafe.
        """
        self._session.sleep(_seconds("sleep", seconds))

    def close(self) -> None:
        """Disconnect, and leave the drone as it is. A simulation ends, and its bag is finished.

        If an exception is being handled, as in a `finally` block, the drone lands first.
        """
        self._close(sys.exc_info()[1] if self._session.commanded else None)

    def __enter__(self) -> Drone:
        self._signals.enter_context(signals_as_exits(self._wake))
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        with self._signals:
            self._close(error)

    def _at_exit(self) -> None:
        # Without a `with` block, a script that has only read the drone's state does not land it.
        with suppress(KeyboardInterrupt):
            self._close(uncaught() if self._session.commanded else None)

    def _close(self, error: BaseException | None) -> None:
        atexit.unregister(self._at_exit)
        session = self._session
        cause = failure(error)
        up = session.status.mode not in ("idle", "landing", "pilot")
        if up and self._stays_up and session.commanded and not (cause or session.closed):
            log.warning("the drone is still in the air, and stays there until `rssa-mpc land`")
        session.close(cause)

    def _run(self, do: str, wait: bool, timeout: float | None, **values: Any) -> Array | Action:
        timeout = None if timeout is None else _seconds(do, timeout)
        action = self._session.start(do, **values)
        return action.wait(timeout) if wait else action


def land_after_ctrl_c(drone: Drone) -> None:
    """Land as an interrupted script does, for the terminal's commands."""
    drone._session.land_patiently(STOPPED)


def _finish(session: Session) -> None:
    session.close(failure(uncaught()))


def _plain(value: Any) -> Any:
    """Return numbers in a form that JSON can carry. The controller refuses whatever is wrong."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Box | Cylinder):
        value = vars(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, int | float) else str(value)


def _seconds(do: str, value: float) -> float:
    if math.isnan(value) or value < 0:
        raise FlightError(f"{do} refused: a time to wait cannot be {value} s")
    return value


def _name_of(trajectory: object) -> str | None:
    """Return the setting `trajectory` for a shape or a file, or None for rows."""
    if not isinstance(trajectory, str | os.PathLike):
        return None
    # The controller may run in another folder. A bare word is left for it to match with the shapes.
    path = Path(trajectory).expanduser()
    return str(path.absolute() if path.suffix or path.is_file() else trajectory)


def _packed(do: str, rows: Any) -> dict[str, Any]:
    try:
        return (rows if isinstance(rows, Trajectory) else Trajectory(rows, "the table")).packed()
    except TrajectoryError as error:
        raise FlightError(f"{do} refused: {error}") from None
