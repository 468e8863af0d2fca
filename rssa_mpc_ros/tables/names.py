"""What the name of a topic, frame or column says about its content."""

from __future__ import annotations

import re

HEADING_WORDS = {"yaw", "psi", "heading", "hdg"}
_SETPOINT = re.compile(
    r"set ?point|\breference|desir|target|goal|command|way ?point|traject|planne|predict|nominal"
    r"|carrot|initial|demand|error|\b(sp|ref|des|d|cmd|wp|traj|plan|home|err|tgt)\b"
)
_MOCAP = re.compile(
    r"mocap|motion capture|vicon|vrpn|opti ?track|natnet|qualisys|rigid ?bod|truth|\bgt\b"
)
_DRONE = re.compile(r"bebop|drone|parrot|crazyflie|quad|\b(base link|uav|mav|cf|body)\b")
_PART = re.compile(r"camera|optical|\b(imu|rotor|prop|marker|footprint)\b")
_COMMAND = re.compile(r"cmd|command|control|teleop|\b(ctrl|input|u|move)\b")
# These words mark a measurement, or a velocity command such as those of mavros. Neither is the
# tilt that a Bebop's driver takes.
_NO_TILT = re.compile(r"mavros|set ?point|measur|estimat|odom|feedback|actual")
_NED = re.compile(r"\bned\b|(vehicle|estimator) (local position|(visual |mocap )?odometry)")
_TIMELIKE = re.compile(r"time|stamp|clock|duration|\b(t|dt|ts|secs?|seconds?)\b|^frames?$")
_ONBOARD = re.compile(r"bebop[^/]{0,100}/odom\b")
# The estimates of PX4, by its own names and by those of mavros, and of a Crazyflie.
_ESTIMATE = re.compile(
    r"(vehicle|estimator|mavros) (local position|odometry)|mavros global position local"
    r"|state ?estimate|kalman state|^cf \d+ (pose|odom)$"
)
_SENT_TO_PX4 = re.compile(
    r"(visual|mocap) odometry|vision position|pos mocap|groundtruth|mavros odometry out"
)


def words(name: str) -> list[str]:
    """Return a name's words and numbers in lower case. A camelCase name is split too."""
    # A file in a legacy code page has U+FFFD in place of the signs for degrees and for micro.
    name = re.sub(r"°|º|(?<=[(\[])\ufffd(?=[)\]])", " deg", name.replace("\ufffds", "us"))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _says(pattern: re.Pattern[str], name: str) -> bool:
    return bool(pattern.search(" ".join(words(name))))


def is_setpoint(name: str) -> bool:
    """Whether the name suggests something other than a measurement.

    That is a reference, a plan, a prediction, a command or an error.
    """
    return _says(_SETPOINT, name)


def is_mocap(name: str) -> bool:
    """Whether the name suggests mocap or ground truth, as `vicon` and `gt` do."""
    return _says(_MOCAP, name)


def is_drone(name: str) -> bool:
    """Whether the name suggests a drone, and not one of its parts, such as the camera.

    The word "body" counts, except in a name like `rigid_body_1`, which could be any object.
    """
    return _says(_DRONE, re.sub(r"(?i)rigid_?body", "", name)) and not _says(_PART, name)


def is_command(name: str) -> bool:
    """Whether the name suggests a command that goes to a drone's driver."""
    return _says(_COMMAND, name) and not _says(_NO_TILT, name)


def is_onboard(name: str) -> bool:
    """Whether the name is that of a Bebop driver's odometry, which is dead reckoning."""
    return bool(_ONBOARD.search(name.lower()))


def is_estimate(name: str) -> bool:
    """Whether the name is that of a drone's own estimate of its position."""
    return is_onboard(name) or (_says(_ESTIMATE, name) and not is_sent_to_px4(name))


def is_sent_to_px4(name: str) -> bool:
    """Whether the name is that of the poses which PX4 gets from mocap or from a simulator."""
    return _says(_SENT_TO_PX4, name)


def is_timelike(name: str) -> bool:
    """Whether the name suggests a time or a duration of some kind."""
    return _says(_TIMELIKE, name) or bool(re.search(r"[(\[]m?s[)\]]", name.lower()))


def is_heading(name: str) -> bool:
    """Whether the name suggests a measured heading, and not its rate or its reference."""
    return bool(HEADING_WORDS.intersection(words(name)[-1:])) and not is_setpoint(name)


def is_ned(name: str) -> bool:
    """Whether the name is that of a position along north, east and down, as PX4's topics are."""
    return _says(_NED, name)


def mentions(name: str, body: str) -> bool:
    """Whether `body` is a whole part of the name, which is split at slashes and dots."""
    return bool(body) and body.strip("/") in re.split(r"[/.]", name)
