"""The interface between a flight and a vehicle. Start here to add a vehicle.

Each vehicle has a folder under `vehicles`, which defines one `Vehicle`. Its parts are:

- `Channel`s, which name the driver's topics and services.
- A `Link`, which turns commands, take-off and land into messages on those channels.
- A `DriverStatus`, which reads the driver's reports, and finds faults in them.
- A `Feed`, if the drone's own estimator needs mocap's poses from us.
- A `SimulatedDriver`, which replaces the driver and the drone in simulations and rehearsals.
- `Advice`, which holds the vehicle's own phrases for error messages.

Nothing under `vehicles` imports ROS. Messages are nested dicts, which a `Wire` carries. Every `now`
and `time` is in s, on the clock of `Wire.now`, which may jump back. A method that returns a reason
returns "" if all is well.
"""

from __future__ import annotations

import math
import posixpath
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

from ...core.command import Command, Steps
from ...core.fault import Fault
from ...core.geometry import Quaternion
from ...errors import FlightError
from ...settings.schema import Config, Triple
from .airframe import Body

# A ROS message as a nested dict, such as {"linear": {"x": 0.1}}.
Fields = Mapping[str, Any]
# A function that returns a service's response once it has come, and None until then.
Reply = Callable[[], Fields | None]
# A message of the driver as (kind, a number or a list of numbers), which the journal can store.
Report = tuple[str, Any]


class Role(Enum):
    """What a channel is used for.

    Attributes:
        COMMAND: The topic that carries tilt, climb rate and yaw rate. A vehicle has one.
        ORDER: Any other topic that we publish on, or a service that we call.
        REPORT: A topic that the driver publishes.
        BANNED: A topic or service that cuts the motors. The nodes never open it.
        FEED: A topic on which a `Feed` sends mocap's poses to the drone.
    """

    COMMAND = auto()
    ORDER = auto()
    REPORT = auto()
    BANNED = auto()
    FEED = auto()


@dataclass(frozen=True)
class Channel:
    """One topic or service of the driver.

    Attributes:
        name: Its name, relative to the driver's namespace. It may begin with "../".
        type: Its ROS type, such as "geometry_msgs/msg/Twist" or "std_srvs/srv/Empty".
        role: What it is used for.
        needed: Whether take-off is refused while nobody subscribes to it or serves it.
        optional: Whether a flight goes ahead without it if its type is not installed.
        latched: Whether the driver publishes it only on a change, so that no message may be missed.
        unread: Whether only the arrival of a message matters. Its content is then not decoded.
        scaled: Whether the command's numbers are fractions of maxima that are set in the drone, and
            not physical units.
        version: The name of a constant in the message type. If the installed type has it, with a
            value N above 0, the topic's name ends in "_vN".
        allows: Returns whether a message with these fields may be sent. Use it where a dangerous
            order shares its channel with a needed one. Every `Wire` enforces it.
    """

    name: str
    type: str
    role: Role
    needed: bool = False
    optional: bool = False
    latched: bool = False
    unread: bool = False
    scaled: bool = False
    version: str = ""
    allows: Callable[[Fields], bool] = field(default=lambda fields: True, compare=False, repr=False)

    @property
    def is_service(self) -> bool:
        """Whether this is a service and not a topic."""
        return "/srv/" in self.type

    def under(self, namespace: str) -> str:
        """Return the channel's full name for a driver in this namespace, without a version."""
        return posixpath.normpath(f"{namespace}/{self.name}")

    def vetted(self, fields: Fields) -> Fields:
        """Return the fields of a message that is about to be sent.

        Raises:
            FlightError: The channel is banned, or does not allow this message.
        """
        if self.role is Role.BANNED or not self.allows(fields):
            raise FlightError(f"this message must never be sent on {self.name}: {dict(fields)}")
        return fields


class Wire(Protocol):
    """Carries a link's messages to the driver, over ROS or inside a simulation.

    The package provides both kinds, so a vehicle only uses this class. No method blocks.
    """

    @property
    def simulated(self) -> bool:
        """Whether only this package's own simulator can be at the other end."""

    def layout(self, channel: Channel) -> str:
        """Return the installed type's fields, each as a line like "float32[3] position".

        It is "" in a simulation without ROS.
        """

    def publish(self, channel: Channel, fields: Fields) -> None:
        """Publish a message with these fields on a topic. Other fields keep their defaults."""

    def call(self, channel: Channel, fields: Fields) -> Reply:
        """Send a request to a service, and return a function to poll for the response.

        That function returns None until the response has come, which may never happen.
        """

    def now(self) -> float:
        """Return the current time, in s."""

    def warn(self, text: str) -> None:
        """Show the user a warning."""


class DriverStatus(ABC):
    """Keeps what the driver reports about itself and the drone, and finds faults in it.

    It must depend only on the config and on the calls that it gets, so that a flight replays
    exactly. The methods that are not abstract have defaults for a driver that reports little.

    Attributes:
        piloted: Whether a pilot has taken the drone over with its own transmitter.
    """

    piloted = False
    _now = -math.inf

    @abstractmethod
    def on_report(self, now: float, kind: str, value: Any) -> None:
        """Take a report that arrived at `now`. `kind` and `value` come from `Vehicle.report`."""

    @abstractmethod
    def begin_flight(self) -> None:
        """Forget how the last flight ended. This is called on each `takeoff` and `engage`."""

    @property
    def rising(self) -> bool:
        """Whether the drone says that it is still taking off. The MPC waits while it does."""
        return False

    @property
    @abstractmethod
    def airborne(self) -> bool:
        """Whether the drone says that it is flying. It is False if that is unknown."""

    @property
    @abstractmethod
    def came_down(self) -> bool:
        """Whether the drone has said, since `begin_flight`, that its flight is over."""

    @property
    def touched_down(self) -> bool:
        """Whether the reports also show that it ended on a surface. It matters without mocap."""
        return self.came_down

    @abstractmethod
    def silence(self, now: float) -> str:
        """Return a reason if the driver's reports have stopped, or "" if they come or never did."""

    @abstractmethod
    def start_problems(self, now: float, *, takeoff: bool) -> list[str]:
        """Return the reasons to refuse a flight, such as a low battery.

        `takeoff` is True for a take-off, and False for `engage`, where the drone already flies.
        """

    @abstractmethod
    def faults(self, now: float) -> list[Fault]:
        """Return the faults that the reports show, each with the failsafe that it calls for.

        This is called every tick from the take-off until a landing begins or a pilot takes over.
        """

    @abstractmethod
    def facts(self) -> dict[str, object]:
        """Return the known values, such as the battery's charge, by their keys in /diagnostics."""

    def tick(self, now: float) -> None:
        """Note the time for the properties, which take none. The controller calls it every tick."""
        self._now = now

    def own_yaw(self, now: float) -> float | None:
        """Return the drone's own estimate of its yaw in rad, or None if there is no recent one.

        It is used if mocap gives no orientation, as for a drone with one marker.
        """
        return None

    def disagreement(self, now: float, position: Sequence[float]) -> str:
        """Return a reason to refuse a flight if the reports contradict mocap, or else "".

        `position` is mocap's [x, y, z], in m.
        """
        return ""

    def heading_problem(self, now: float, yaw: float, *, flying: bool) -> str:
        """Return a reason not to fly if the drone's own heading contradicts mocap's, or else "".

        `yaw` is mocap's heading, in rad. With `flying`, a reason that lasts lands the drone.
        """
        return ""

    def watch(self, now: float, state: Sequence[float]) -> list[Fault]:
        """Return the faults that show in flight when the reports are compared with mocap.

        `state` is the estimate [px, vx, py, vy, pz, vz], in m and m/s. This is called whenever
        `faults` is, unless mocap has a fault itself.
        """
        return []


class Link(ABC):
    """Turns commands, take-off and land into the messages that one kind of driver expects.

    A flight has two links. The guard's link normally does all the sending. The controller has its
    own, with which it hovers and lands the drone if the guard stops answering.

    No method may block, so advance anything that takes time in `tick`. A vehicle whose driver lands
    on a single message needs only `move`, `takeoff` and `land`.

    Attributes:
        listens: Set this to True if the link needs to know what the drone is doing. Its status
            then gets the driver's reports in the guard's process too, and `observe` is called.
    """

    listens = False

    @abstractmethod
    def move(self, command: Command) -> None:
        """Send a command, whose fields are fractions from -1 to 1 of the config's maxima.

        `HOVER`, which is all zeros, asks the drone to brake by itself. It is repeated for as long
        as the hover lasts, and also comes on the ground, where it must not start the motors.
        """

    @abstractmethod
    def takeoff(self) -> None:
        """Start the drone's own take-off. This is called once for each take-off.

        Repeat an order that may be lost until the drone shows an effect, but never after `land`.
        """

    @abstractmethod
    def land(self) -> None:
        """Start the drone's own landing.

        This is repeated until the drone is down. It must be harmless at any time, also during a
        take-off, during a landing and on the ground.
        """

    def steer(self, command: Command) -> None:
        """Send a pilot's command. All zeros mean that the sticks are at rest, and not `HOVER`."""
        self.move(command)

    def engage(self) -> None:
        """Ask for control of a drone that is flying already. This is called on each `engage`."""

    @property
    def piloted(self) -> bool:
        """Whether a pilot flies the drone with its own transmitter, so that nothing is sent."""
        return False

    def tick(self) -> None:
        """Advance any work that takes time. This is called at least once a tick."""

    def stand_in(self, active: bool) -> None:
        """Note whether this link must send in place of the guard's, which has stopped answering.

        Only the controller's link gets this call, and it gets it every tick.
        """

    def observe(self, time: float, height: float) -> None:
        """Take mocap's z of the drone at `time`, in m. Set `listens` to receive it."""

    @property
    def busy(self) -> bool:
        """Whether a landing still needs this link, so that its process should not exit yet."""
        return False

    def leave(self) -> None:
        """Arrange for a landing to finish without this process, which is about to exit."""

    def problems(self) -> list[str]:
        """Return the reasons why the driver is not ready. Any of them refuses a flight."""
        return []

    def found(self) -> dict[str, object]:
        """Return the settings that the link has detected, by name, such as "crazyflie.backend".

        They are recorded, because a bag's commands cannot be interpreted without them.
        """
        return {}


class Feed(Protocol):
    """Sends mocap's poses to the drone's own estimator.

    It runs in a process of its own, the feeder, so the drone keeps its position estimate whichever
    other node dies.
    """

    def send(self, position: Sequence[float], q: Quaternion) -> None:
        """Send a pose that has just been measured and checked, in m and with z up."""


class SimulatedDriver(Protocol):
    """A simulation of the driver, as seen on its channels, and of the drone that it flies."""

    @property
    def drone(self) -> Body:
        """The simulated drone. The caller advances it, and its `time` is the driver's clock."""

    def receive(self, channel: Channel, fields: Fields) -> Fields:
        """Take a message or a service request. Return the response, or {} for a message."""

    def messages(self) -> list[tuple[Channel, Fields]]:
        """Return the reports to publish now, each as its channel and its fields."""


class Advice(NamedTuple):
    """The vehicle's own phrases for the reason of a fault, which tell the user what to check.

    Each is set into a longer message, so it has no full stop and does not start a sentence.

    Attributes:
        link: The name of the wireless link, which a message puts between "the" and "link".
        fall: A likely cause if the drone falls. A question mark is added.
        tilt_scale: What to check if the drone responds too strongly or too weakly to a tilt.
        climb_scale: What to check if it responds too strongly or too weakly to a climb command.
        trim: The remedy for a constant horizontal push.
        climb_trim: The remedy for a constant error in the climb rate.
        sign: A likely cause if the drone moves the opposite way. A question mark is added.
        orientation: A likely cause if mocap's quaternion is NaN. A question mark is added.
    """

    link: str
    fall: str
    tilt_scale: str
    climb_scale: str
    trim: str
    climb_trim: str
    sign: str
    orientation: str


def twist_numbers(fields: Fields) -> tuple[float, float, float, float]:
    """Return linear.x, linear.y, linear.z and angular.z of a Twist's fields."""
    linear = fields["linear"]
    return linear["x"], linear["y"], linear["z"], fields["angular"]["z"]


@dataclass(frozen=True)
class Vehicle:
    """Everything that the rest of the package needs to know about one kind of drone.

    Attributes:
        namespace: The driver's namespace, unless the setting `driver` names another.
        size: The drone's length, width and height in m, with which RViz draws it.
        steps: The resolution to which commands are rounded for the driver.
        channels: The driver's topics and services, of which one has the role `COMMAND`.
        link: Builds a `Link` from the config, a `Wire`, and the result of `status`.
        status: Builds a `DriverStatus` from the config.
        report: Turns a message on a `REPORT` channel into the (kind, value) that `on_report`
            takes. The value is a number or a list of numbers, so that the journal can store it.
        read: Turns the four `numbers` of a recorded command back into the `Command` for which the
            link sent it.
        simulated: Builds a `SimulatedDriver` from the config and the start time in s.
        advice: The vehicle's own phrases for the reason of a fault.
        check: Raises ConfigError if the config has settings that this vehicle cannot fly.
        echoes: Whether a rehearsal may also publish its commands on the real driver's topic, for
            display. Set it only if a command alone cannot start the motors.
        sag: The error in climb rate, in m/s, that a healthy drone may show when the MPC takes over.
            The in-flight checks allow for it, and the allowance fades within seconds.
        caution: A warning that is printed before a real flight.
        numbers: Returns the four numbers that matter in a message on the `COMMAND` channel.
        world_axes: Whether those numbers tilt the drone along the world's axes, and not its own.
            `read` then returns the command for a drone whose heading is zero.
        layout: The fields of the command's message type, if ROS 2 does not come with that type. A
            simulation without ROS needs them to write a bag.
        feed: Builds a `Feed` from the config and a `Wire`.
        feeds: Returns whether a flight with this config uses the `feed`.
    """

    namespace: str
    size: Triple
    steps: Steps
    channels: tuple[Channel, ...]
    link: Callable[[Config, Wire, Any], Link]
    status: Callable[[Config], DriverStatus]
    report: Callable[[Channel, Fields], Report]
    read: Callable[[Config, Sequence[float]], Command]
    simulated: Callable[[Config, float], SimulatedDriver]
    advice: Advice
    check: Callable[[Config], None] = lambda config: None
    echoes: bool = False
    sag: float = 0.0
    caution: str = ""
    numbers: Callable[[Fields], Sequence[float]] = twist_numbers
    world_axes: bool = False
    layout: str = ""
    feed: Callable[[Config, Wire], Feed] | None = None
    feeds: Callable[[Config], bool] = lambda config: False

    def having(self, *roles: Role) -> list[Channel]:
        """Return the channels that have any of these roles."""
        return [channel for channel in self.channels if channel.role in roles]

    @property
    def command(self) -> Channel:
        """The channel that carries the commands."""
        return self.having(Role.COMMAND)[0]


def twist(x: float, y: float, z: float, turn: float) -> Fields:
    """Return the fields of a Twist with this linear part, and with `turn` as angular.z."""
    return {"linear": {"x": x, "y": y, "z": z}, "angular": {"z": turn}}
