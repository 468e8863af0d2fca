"""The captions of a report's figures. Each names only what is drawn for that flight.

They hold no name from a log, and no character that LaTeX treats specially, so they can be pasted.
They count the plots and name no row, because a narrow window rearranges them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...flight.control.command_mapping import input_limits
from ...logs.origin import Source
from ...settings.profiles import spec_of
from .figures import VELOCITY_WINDOW
from .flight import Flight
from .origin_text import origin_sentences


def flight_caption(flight: Flight, name: str) -> str:
    """Return the caption of the figure that `flight_figures` yields under this name."""
    describe = {
        "trajectory": _trajectory,
        "tracking": _tracking,
        "velocity": _velocity,
        "path": _overview,
        "tube": _tube,
        "wind": _wind,
    }[name]
    sentences = [*describe(flight), *_marks([flight]), origin_sentences(flight.origin)]
    return " ".join([*sentences, *_unfinished([flight])])


def comparison_caption(flights: Sequence[Flight]) -> str:
    """Return the caption of the figure that compares several flights."""
    count = len(flights)
    controlled = sum(bool(flight.design) for flight in flights)
    sentences = [f"The plots show the position on each axis in {count} flights."]
    if controlled:
        sentences = [
            f"The first three plots show the position on each axis in {count} flights, and the "
            "others show the commanded input.",
            "The black dashed lines are the references.",
        ]
    all_walls = {flight.walls.tobytes() for flight in flights if flight.has_walls}
    if all_walls:
        limits = " and the input limits" if controlled else ""
        sentences.append(f"The red dashed lines are the walls{limits}.")
    all_limits = {input_limits(flight.config) for flight in flights if flight.design}
    if len(all_walls) > 1 or len(all_limits) > 1:
        sentences.append("They differ between the flights, and those of every flight are drawn.")
    start = "first step of the MPC" if controlled else "first pose"
    sentences.append(f"Time counts from each flight's {start}.")
    if 0 < controlled < count:
        sentences.append(
            "A log without steps has no input or reference, and starts at its first pose."
        )
    return " ".join([*sentences, *_marks(flights), *_sources(flights), *_unfinished(flights)])


def _marks(flights: Sequence[Flight]) -> list[str]:
    sentences = []
    if any(flight.failsafes for flight in flights):
        sentences.append("A dash-dotted vertical line marks each failsafe.")
    if any(flight.blind for flight in flights):
        sentences.append("During a shaded time, the log does not show where the drone was.")
    return sentences


def _sources(flights: Sequence[Flight]) -> list[str]:
    """Say which of several flights were simulated."""
    simulated = sum(flight.origin.simulated for flight in flights)
    unknown = sum(flight.origin.source is Source.UNKNOWN for flight in flights)
    if simulated == len(flights):
        return ["All flights were simulated."]
    sentences = ["The legend marks the flights known to be simulated."] if simulated else []
    if unknown:
        sentences.append(f"Whether the flight was simulated is unknown for {unknown} of the logs.")
    return sentences or ["None of the poses came from the simulator of rssa-mpc."]


def _unfinished(flights: Sequence[Flight]) -> list[str]:
    bag = "The bag" if len(flights) == 1 else "At least one bag"
    sentences = []
    if any(flight.still_recording for flight in flights):
        sentences.append(
            f"{bag} was still being recorded, so the end of its flight may be missing."
        )
    if any(flight.cut_short for flight in flights):
        sentences.append(f"{bag} was cut short, so a part of its flight may be missing.")
    return sentences


def _walls(flight: Flight) -> str:
    if np.isfinite(flight.walls).all():
        return "the walls"
    return f"the walls at y = ±{flight.config.limits.wall_y:g} m"


def _wall_lines(flight: Flight) -> list[str]:
    return [f"The red dashed lines are {_walls(flight)}."] if flight.has_walls else []


def _obstacles(flight: Flight) -> list[str]:
    sentences = ["The grey shapes are the obstacles."] if flight.obstacles_in_flight else []
    if len(flight.obstacles_in_flight) > 1:
        sentences.append("A hatched one applied for only a part of the flight.")
    return sentences


def _trajectory(flight: Flight) -> list[str]:
    return [
        "The first two plots show the trajectory (black, dashed) and the flown positions "
        "(blue) from above and from the side.",
        *_wall_lines(flight),
        *_obstacles(flight),
        "The third plot shows the distance between the drone and the trajectory's point at each "
        "step of the MPC.",
    ]


def _tracking(flight: Flight) -> list[str]:
    if not flight.design:
        return [
            "The plots show the measured position on each axis over time.",
            *_wall_lines(flight),
        ]
    sentences = [
        "The first three plots show the measured position on each axis (blue), the reference "
        f"(black, dashed) and {_walls(flight)} (red, dashed).",
        "The others show the commanded input (blue) and its limits (red, dashed).",
        "A positive input moves the drone along the negative axis.",
    ]
    if len(flight.injected):
        sentences.append("The grey line is the disturbance that was added to the input.")
    return sentences


def _velocity(flight: Flight) -> list[str]:
    config = flight.config
    measured = (
        f"the change of the measured position over {VELOCITY_WINDOW:g} s, divided by that time"
    )
    sentences = ["The plots show the velocity on each axis over time."]
    if flight.design:
        sentences += [
            "The blue line is the estimate that the MPC used at each step.",
            f"The grey line is {measured}.",
        ]
    else:
        sentences.append(f"The velocity is {measured}.")
    if not flight.has_walls:
        return sentences
    if np.isinf(spec_of(config).speed).all():
        return [*sentences, f"The {config.profile} profile has no speed limits."]
    limits = "The red dashed lines are the speed limits of {:g}, {:g} and {:g} m/s on x, y and z."
    scope = "They apply only while the MPC flies."
    if not flight.design:
        scope = "They are not checked, because the log holds no steps of the MPC."
    return [*sentences, limits.format(*config.limits.speed), scope]


def _overview(flight: Flight) -> list[str]:
    whole = np.isfinite(flight.walls).all()
    sentences = [
        "The first two plots show the flown positions (blue) from above and from the side, "
        "starting at the dot.",
        *_wall_lines(flight),
        *(["The grey box is the arena."] if flight.has_walls and not whole else []),
        *_obstacles(flight),
    ]
    if flight.design:
        sentences.append("The green box is the part of the arena in which the drone can rest.")
    if flight.has_walls:
        sentences.append(
            "The third plot shows the distance to the nearest wall, which is negative beyond a "
            "wall."
        )
    if flight.clearance is not None:
        sentences.append("The grey line in the third plot is the distance to the nearest obstacle.")
    if whole:
        sentences.append("The floor counts as a wall only while the MPC flies.")
    timing = "The last plot shows the time between new poses."
    if flight.design:
        timing = (
            "The last three plots show the time between new poses, the time between steps of the "
            "MPC, and the time that each step took to compute."
        )
    return [*sentences, timing]


def _wind(flight: Flight) -> list[str]:
    return [
        "The plots show the acceleration that the controller put down to the wind and cancelled "
        "(blue), along each axis.",
        "The red dashed lines are the strongest wind that the config can take.",
        "The estimate includes any trim error of the drone, so it can lie a little beyond them.",
    ]


def _tube(flight: Flight) -> list[str]:
    sentences = [
        "The first three plots show the estimated state minus the nominal (planned) state at each "
        "step of the MPC, in position and velocity on each axis.",
        "The red dashed outline is the tube, projected onto that plane."
        if flight.design and flight.design.F.G.any()
        else "This controller has no tube.",
    ]
    if (flight.steps["status"][:, 0] != 1).any():
        sentences.append("Orange crosses mark the infeasible steps.")
    sentences.append(
        "The next three show the velocity part of the disturbance w (blue) and its bound (red, "
        "dashed)."
    )
    if flight.left_w_in_position:
        sentences.append("The last three show the same for its position part.")
    if tolerance := flight.budget.tolerance:
        sentences.append(f"The shaded bands are a tolerance of {tolerance:g} m/s for noise.")
    return sentences
