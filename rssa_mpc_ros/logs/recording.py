"""A recorded flight as arrays, from this package's bags or from any other log."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..errors import ConfigError, LogError
from ..flight import topics
from ..flight.estimation.mocap_message import seconds
from ..flight.modes import Event, Mode
from ..settings.schema import AXES, Config, Obstacles
from ..settings.wind import before_wind
from ..settings.yaml_file import parse_config
from ..tables import names
from ..tables.opening import BINARY_SUFFIXES, open_file
from ..tables.table import Table
from .discovery import find_flights
from .origin import ORIGIN_TOPIC, Origin, Source, as_date, read_origin_notes
from .readers.bag import BagReader, is_needed
from .readers.bodies import Flown
from .readers.px4_bag import has_px4_poses, px4_namespace
from .readers.table import TableReader
from .readers.table_source import TableSource
from .rosbag.containers import is_storage
from .rosbag.topics import Bag, read_bag
from .tracks.choice import Choice, SeveralDronesError
from .tracks.clock import StampClock, stamp_clock
from .tracks.track import FAR_OUTSIDE, Inputs, Poses, Track, distance_outside, upright_poses

CSV_SUFFIXES = (".csv", ".tsv", ".txt")
MAX_TABLE_BYTES = 2**30
_OWN_TOPICS = (
    topics.STEP,
    topics.EVENTS,
    topics.CONFIG,
    topics.INJECTED,
    topics.BAG_VERSION_TOPIC,
    topics.VERSION,
    topics.FOUND,
    topics.OBSTACLES,
    topics.PILOT,
    ORIGIN_TOPIC,
)
# A bag of layout 1 does not name the package's version, but only this version wrote that layout.
_FIRST_VERSION = "0.1.0"
# Before a bag noted its origin, every simulation without ROS began its bag at this time, in s.
_SIMULATION_START = 1_000_000.0
# A drone that seems to be this far below the ground suggests a wrong up axis, in m.
_UNDERGROUND = 0.3
_FIRST_VERSION_WITH_LEEWAY = 8
_FIRST_VERSION_WITH_WIND = 5


class Recording:
    r"""One recorded flight, read from a bag or a table.

    Times are in s on the log's own clock, so they need not start at zero. The steps, the events and
    the injected disturbance are empty unless the log has this package's topics. Messages are
    decoded on demand, so every method may raise `LogError`.

    Args:
        path: A bag's folder or file, a folder that holds one bag, or a table: a CSV file, a MATLAB
            file or a ULog.
        choice: Which topics, body or columns to read. `Choice()` selects them automatically.
        journal: Whether to keep the journal too. It is a bag's largest topic, and a replay needs
            it.
        pieces: The files to read in place of `path`, for a split bag that shares its folder with
            other flights.
        text: Whether to read the file as CSV, whatever its suffix is.

    Attributes:
        name: The name of the log's file or folder.
        config: The config that was flown, or None if the log holds none.
        profile: The profile that the log's format implies, or "". It is "px4" for a ULog, and for
            a bag with PX4's own poses.
        bag: The bag's topics and their messages. For a table it has no topics.

    Raises:
        LogError: The log cannot be read, is too large, or has a newer layout than this version
            reads. It is also raised if the log holds several flights or drones and none is chosen.
        ConfigError: The config in the bag is not valid.

    Examples:
        >>> from pathlib import Path
        >>> from rssa_mpc_ros.load import load_config
        >>> from rssa_mpc_ros.logs import Choice, Recording
        >>> path = Path("flight.csv")
        >>> _ = path.write_text("t,x,y,z\n0.00,0,0,1.00\n0.01,0,0,1.01\n")
        >>> poses = Recording(path, Choice()).poses(load_config("bebop2"))
        >>> poses.position.tolist()
        [[0.0, 0.0, 1.0], [0.0, 0.0, 1.01]]
    """

    def __init__(
        self,
        path: str | Path,
        choice: Choice,
        *,
        journal: bool = False,
        pieces: Sequence[str | Path] = (),
        text: bool = False,
    ) -> None:
        self._choice = choice
        path = Path(path)
        self._pieces = [Path(piece) for piece in pieces]
        self._clock: StampClock | None = None
        self._tracks: dict[tuple[str, ...], Track] = {}
        own = (*_OWN_TOPICS, topics.JOURNAL) if journal else _OWN_TOPICS
        flights = find_flights([path]) if path.is_dir() and not pieces else []
        if flights and flights[0].found:
            if len(flights) > 1:
                listed = ", ".join(str(flight.path) for flight in flights)
                raise LogError(f"{path} holds {len(flights)} flights; name one of {listed}")
            path = flights[0].path
        table = _open_table(path, choice, ".csv" if text else path.suffix.lower())
        self.bag = Bag(path)
        if table is None:
            self.bag = read_bag(
                path, lambda t: t.name.endswith(own) or is_needed(t, choice), self._pieces
            )
        self.name = self.bag.path.absolute().name
        self.profile = table.profile if table else ""
        if any(map(has_px4_poses, self.bag.topics.values())):
            self.profile = "px4"
        self._namespace = self._find_namespace()
        version = 1
        for _, message in self.own(topics.BAG_VERSION_TOPIC):
            if message.data not in map(str, range(1, topics.BAG_VERSION + 1)):
                raise LogError(f"{path} has bag version {message.data}: upgrade rssa_mpc_ros")
            version = int(message.data)
        texts = [message.data for _, message in self.own(topics.CONFIG)]
        self.config = parse_config(texts[0], f"the config in {path}") if texts else None
        if self.config and version < _FIRST_VERSION_WITH_WIND:
            self.config = before_wind(self.config)
        if self.config and version < _FIRST_VERSION_WITH_LEEWAY:
            self.config = replace(self.config, early_rules=True)
        if len(set(texts)) > 1:
            self.note("the controller was restarted with another config; the first is used")
        config = self.config
        flown = Flown(config.mocap_topic, config.body, self.events) if config else None
        self._reader = (
            TableReader(TableSource(path, table, choice, self.bag.warnings))
            if table
            else BagReader(self.bag, choice, self._namespace, flown)
        )

    @property
    def warnings(self) -> list[str]:
        """Everything that was assumed or found odd in the log so far, without duplicates.

        Reading the poses or the inputs can add to the list, so ask for it last.
        """
        return list(dict.fromkeys(self.bag.warnings))

    def note(self, warning: str) -> None:
        """Add a warning to `warnings`, which a report prints as a note.

        Args:
            warning: The text to show to the user.
        """
        self.bag.warnings.append(warning)

    def own(self, name: str) -> Iterator[tuple[float, Any]]:
        """Return the messages on one of this package's own topics.

        Args:
            name: The topic without the drone's namespace, such as "rssa_mpc/step".

        Returns:
            An iterator of (time of recording in s, message). It is empty if the log lacks the
            topic, or if the topic's messages were not kept, as the journal's are not by default.
        """
        topic = self.bag.topics.get(f"{self._namespace}/{name}")
        return topic.messages() if topic else iter(())

    def with_journal(self) -> Recording:
        """Read the bag again, and keep its journal too.

        Returns:
            A new recording of the same flight, as `journal=True` gives it.
        """
        return Recording(self.bag.path, self._choice, journal=True, pieces=self._pieces)

    @property
    def version(self) -> str | None:
        """The version of this package that made the flight, or None if the log does not say."""
        if named := [message.data for _, message in self.own(topics.VERSION)]:
            return named[0]
        layouts = [message.data for _, message in self.own(topics.BAG_VERSION_TOPIC)]
        # A bag from another recorder has no layout number. Later controllers publish their
        # version, so a config without a version comes from the first one.
        first = layouts[0] == "1" if layouts else self.config is not None
        return _FIRST_VERSION if first else None

    def origin(self, config: Config) -> Origin:
        """Return what the log shows about where its flight came from.

        Args:
            config: Selects the poses, as in `track`. If the log notes no date, the time of the
                first pose is taken, provided that it can be a date.

        Returns:
            The origin. Its `source` has the value "simulation", "rehearsal", "external" or
            "unknown". Its `date` in UTC and its `version` are None if the log does not say.

        Raises:
            LogError: The log notes no date, and `track` refuses it.
        """
        if noted := read_origin_notes(message.data for _, message in self.own(ORIGIN_TOPIC)):
            return replace(noted, version=self.version)
        if any(round(t, 6) == _SIMULATION_START for t, _ in self.own(topics.BAG_VERSION_TOPIC)):
            return Origin(Source.SIMULATION, None, self.version)
        # Another recorder, such as `ros2 bag record -a`, keeps the names of a rehearsal's topics.
        prefix = f"{self._namespace}/{topics.REHEARSAL}/"
        rehearsed = any(t.count and t.name.startswith(prefix) for t in self.bag.topics.values())
        source = Source.REHEARSAL if rehearsed and self.config else Source.UNKNOWN
        if self.config and self.config.use_sim_time:  # /clock may give the date of another flight.
            return Origin(source, None, self.version)
        return Origin(source, as_date(float(self.track(config).usable[0][0])), self.version)

    def steps(self) -> dict[str, Array]:
        """Return what the MPC measured and commanded at each of its n steps.

        Returns:
            A dict of arrays in the world frame with z up. A value that the bag lacks is NaN.

            - "time" (n,): The time of the step, in s.
            - "state" (n, 6): The estimated state (px, vx, py, vy, pz, vz), in m and m/s.
            - "nominal" (n, 6): The nominal state, which is the centre of the tube.
            - "w" (n, 6): The disturbance since the previous step, in the order of the state. It
              is NaN at the first step after the MPC takes over.
            - "u" (n, 3): The commanded input, in rad, rad and m/s.
            - "trim" (n, 3): The input that cancels the wind and the trim, and is already
              subtracted from u.
            - "reference" (n, 3): The reference as it was given, in m.
            - "steady" (n, 3): The position of the steady state that the MPC chose, in m.
            - "status" (n, 2): 1 if the step was feasible and else 0, and the solve time in s.
            - "path" (n, 2): The time along the trajectory in s, which is NaN while none runs,
              and the heading to hold in rad.
            - "wind" (n, 3): The estimated push of the wind, with any trim, in m/s^2.
        """
        rows = [(seconds(m.header.stamp), *m.position) for _, m in self.own(topics.STEP)]
        table = np.full((len(rows), 1 + len(topics.STEP_FIELDS)), np.nan)
        if rows:  # An older layout lacks the last fields.
            table[:, : len(rows[0])] = rows
        ends = np.cumsum([len(names) for names in topics.STEP_GROUPS.values()])[:-1]
        groups = zip(topics.STEP_GROUPS, np.split(table[:, 1:], ends, axis=1), strict=True)
        return {"time": table[:, 0], **dict(groups)}

    def events(self) -> list[Event]:
        """Return the flight's changes of mode and its warnings.

        Returns:
            The events in the order of recording. Each has a time in s, a mode and a reason.
        """
        return [
            Event(
                seconds(log.stamp), Mode(log.name), log.msg, log.level >= topics.ERROR, log.function
            )
            for _, log in self.own(topics.EVENTS)
        ]

    def obstacles(self) -> list[tuple[float, Obstacles]]:
        """Return the obstacles that the controller announced. `config` holds those at the start.

        Returns:
            For each announcement, the time in s from which it applies, and all the obstacles.
        """
        try:
            return [topics.read_obstacles_note(m.data) for _, m in self.own(topics.OBSTACLES)]
        except ConfigError as error:
            raise LogError(f"{self.bag.path}: {error}") from error

    def pilot_times(self) -> Array:
        """Return when a pilot sent commands.

        Returns:
            The time in s at which each of the pilot's commands was recorded, with shape (n,).
        """
        topic = self.bag.topics.get(f"/{topics.RECORDED}{self._namespace}/{topics.PILOT}")
        return np.array([time for time, _ in topic.messages()] if topic else [])

    def injected(self) -> Array:
        """Return the disturbance that the injector added to the input u.

        Returns:
            Rows of (time, x, y, z) in s, rad, rad and m/s, with shape (n, 4).
        """
        vectors = ((seconds(m.header.stamp), m.vector) for _, m in self.own(topics.INJECTED))
        rows = [(time, d.x, d.y, d.z) for time, d in vectors]
        return np.reshape(rows, (len(rows), 4))

    def inputs(self) -> Inputs:
        """Return the commands that went to the driver, or the input u if a table holds that.

        Call `track` or `poses` first, because the poses may reveal a table's unit of time, or a
        simulator's clock.

        Returns:
            The inputs. Their field `to_driver` says which of the two kinds they are.

        Raises:
            NothingToReadError: The log holds neither commands nor u.
            LogError: It is unclear which commands went to the driver, the chosen topic is missing,
                or the values cannot be used.
        """
        inputs = self._reader.inputs()
        return replace(inputs, time=self._clock.convert(inputs.time)) if self._clock else inputs

    def commands(self) -> Array:
        """Return the commands that went to the driver.

        Returns:
            Rows of the time in s and the four `Inputs.values`, with shape (n, 5). For a Bebop, a
            row is (time, forward, left, up, turn).

        Raises:
            LogError: The log holds u and no commands, or `inputs` refuses it.
        """
        sent = self.inputs()
        if not sent.to_driver:
            raise LogError(f"{self.bag.path} holds u, not the driver's commands")
        return np.column_stack([sent.time, sent.values])

    def track(self, config: Config) -> Track:
        """Return the drone's mocap frames as they were logged, without turning them to z up.

        Args:
            config: Its `mocap_topic`, `body` and `up_axis` apply where the `Choice` gives none.

        Returns:
            The track, which has at least two usable frames. A table's track may lack some axes.

        Raises:
            NothingToReadError: A bag has no topic with poses.
            LogError: It is unclear which poses are the drone's, or fewer than two are usable.
        """
        key = config.mocap_topic, config.body, config.up_axis
        if key not in self._tracks:
            self._tracks[key] = self._on_stamp_clock(self._reader.track(config))
        track = self._tracks[key]
        if len(track.usable[0]) < 2:
            lack = self.bag.lacks(f"usable poses on {track.topic}")
            raise LogError(f"{lack}:\n{self.bag.listing()}")
        if names.is_onboard(track.topic):
            self.note(
                f"{track.topic} is the drone's own estimate: it drifts, and its origin is not "
                "the arena's"
            )
        elif track.estimate:
            self.note(f"{track.topic} is the drone's own estimate, and not mocap")
        if track.estimate:
            self.bag.warnings += track.estimate.notes(track.usable[0][0])
        return track

    def poses(self, config: Config) -> Poses:
        """Return the drone's positions and headings, in the world frame with z up.

        The log's up axis is taken from the `Choice`, or else from the format's convention, or else
        from `config`. If a log without a config seems to sink below the ground, a warning is added,
        because its up axis is probably wrong.

        Args:
            config: Its `mocap_topic`, `body` and `up_axis` apply where the `Choice` gives none. Its
                `arena.ground` is the height of the ground.

        Returns:
            The usable poses, in order of time.

        Raises:
            LogError: The log lacks one of x, y and z, or `track` refuses it.
        """
        track = self.track(config)
        if missing := [axis for k, axis in enumerate(AXES) if k not in track.axes]:
            raise LogError(
                f"{self.bag.path} has no {' or '.join(missing)} beside {track.topic}: "
                f"name it with --column {missing[0]}=NAME"
            )
        poses = upright_poses(track, self._choice.up_axis or track.up_axis or config.up_axis)
        if self.config is None:
            lowest = config.arena.ground - _UNDERGROUND
            self._warn_if_underground(poses, lowest, is_sure=track.up_axis == "z")
            distance = distance_outside(poses, config)
            if distance > FAR_OUTSIDE:
                self.note(
                    f"the drone is usually {distance:.0f} m outside the arena: if the positions "
                    "are in cm or mm, give a table's --length-unit"
                )
        return poses

    def span(self, config: Config) -> tuple[float, float]:
        """Return when the drone's first frame was logged, usable or not, and when the log ends.

        Args:
            config: Selects the poses, as in `track`.

        Returns:
            The two times in s, on the clock of the poses.
        """
        times = self.track(config).raw[:, 0]
        end = self.bag.end if self.bag.topics else -np.inf
        if self._clock:
            end = self._clock.convert(np.array([end])).item()
        return float(times.min()), max(float(times.max()), end)

    def _on_stamp_clock(self, track: Track) -> Track:
        """Move the times of recording to the stamps' clock, if that runs at another pace."""
        self._clock = None if self.config else stamp_clock(*track.raw[:, :2].T)
        if self._clock is None:
            return track
        self.note(
            f"the stamps' clock runs at {self._clock.pace:.2f} times the pace of the recorder's, "
            "as a simulator's does, so all times are converted to it"
        )
        times = self._clock.convert(track.raw[:, 0])
        return replace(track, raw=np.column_stack([times, track.raw[:, 1:]]))

    def _warn_if_underground(self, poses: Poses, lowest: float, *, is_sure: bool) -> None:
        """Warn if the drone sinks below `lowest`, and suggest another up axis if it fits.

        `is_sure` says that the format leaves no doubt about the up axis.
        """
        other = "y" if poses.up_axis == "z" else "z"
        low = poses.position[:, 2]
        instead = poses.position[:, 1] * (1 if other == "y" else -1)
        if (deepest := np.percentile(low, 1)) < lowest:
            hint = f": is {other} up? (--set up_axis={other})" if instead.min() > lowest else ""
            if -low.max() > lowest:
                hint += f"{' Or' if hint else ':'} does z point down?"
                if len(named := poses.topic.split(",")) == 3:
                    hint += f" (--column 'y=-{named[1]}' --column 'z=-{named[2]}')"
            hint = ": its origin may not be on the ground" if is_sure else hint
            self.note(f"with {poses.up_axis} up, the drone sinks to {deepest:.2f} m{hint}")

    def _find_namespace(self) -> str:
        """Return the namespace of this package's nodes in the bag, or "" if they have none."""
        suffixes = (f"/{topics.CONFIG}", f"/{topics.STEP}", f"/{ORIGIN_TOPIC}")
        spaces = {n.removesuffix(s) for n in self.bag.topics for s in suffixes if n.endswith(s)}
        wanted = f"/{self._choice.namespace.strip('/')}".rstrip("/")
        px4 = {px4_namespace(name) for name, t in self.bag.topics.items() if has_px4_poses(t)}
        if self._choice.namespace and wanted in (spaces or px4):
            return wanted
        if self._choice.namespace or len(spaces) > 1:
            listed = ", ".join(sorted(space or "/" for space in spaces or px4)) or "none"
            raise SeveralDronesError(
                f"{self.bag.path} has the drones {listed}: choose one with --namespace"
            )
        return spaces.pop() if spaces else ""


def _open_table(path: Path, choice: Choice, suffix: str) -> Table | None:
    """Return the file as a table, or None if it is to be read as a bag."""
    if suffix not in (*CSV_SUFFIXES, ".dat", ".log", ".tum", *BINARY_SUFFIXES) or path.is_dir():
        return None
    try:
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise LogError(f"it is over the size limit of {MAX_TABLE_BYTES >> 30} GiB")
        if is_storage(path):
            return None
        return open_file(path, suffix, choice.columns)
    except OSError as error:
        raise LogError(f"cannot read {path}: {error.strerror}") from error
    except LogError as error:
        raise LogError(f"{path}: {error}") from error
