"""Gives the inputs of all logs the meaning that they have in the config that will hold the fit.

A Bebop's command is a fraction of a maximum that is set in the drone, and a config only claims to
know that maximum. A gain is right only beside the maximum with which its inputs were computed.
The other vehicles are commanded in degrees and m/s, so their logs leave no such doubt.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import Any

from ...errors import LogError
from ...settings.schema import Config
from ...vehicles.registry import vehicle_of
from .fit import identify_axis
from .samples import SCALES, Log
from .series import NotExcitedError

# A log keeps the maximum of its own config only if that brings its gain this much nearer to those
# of the other logs, as a share of the gain. Less could be chance.
_CHANCE = 0.02
# Logs with different maxima are refused if their gains still differ by more than this share.
_MOST_APART = 0.2

_Gains = dict[int, float]  # By axis.


def in_terms_of(config: Config, logs: Sequence[Log]) -> tuple[list[Log], list[str]]:
    """Return the logs with the u that makes their fit right in `config`, and notes on the maxima.

    The drone is taken to have been set to the config's maxima, whatever a bag claims. A bag is
    believed only where the other logs show that the drone was set differently for its flight.

    Raises LogError if a log's commands are those of another vehicle.
    """
    vehicle = vehicle_of(config)
    for log in logs:
        if log.commands and vehicle_of(log.commands.config) is not vehicle:
            raise LogError(
                f"{log.name} was flown with the profile {log.commands.config.profile}, so its fit "
                f"is of no use to a {config.profile} config"
            )
    logs = [_read_with(log, tilt_mapping=config.tilt_mapping) for log in logs]
    notes = []
    if vehicle.command.scaled:
        for key in SCALES:
            maximum = getattr(config, key)
            claims = [_claim(log, key, maximum) for log in logs]
            logs = [_read_with(log, **{key: maximum}) for log in logs]
            changed = _flown_with_another_setting(logs, key, [c / maximum for c in claims])
            for k, claim in enumerate(claims):
                if k in changed:
                    logs[k] = _read_with(logs[k], **{key: claim})
                if claim != maximum:
                    notes.append(_note(logs[k], key, claim, maximum, changed=k in changed))
        notes += [
            f"{log.name}: a full command is taken as {config.max_tilt_deg:g}° and "
            f"{config.max_vertical_speed:g} m/s (see --set max_tilt_deg= and max_vertical_speed=)"
            for log in logs
            if log.commands and not log.commands.own_config
        ]
    return logs, notes


def _claim(log: Log, key: str, default: float) -> float:
    """Return the maximum `key` in the log's own config, or `default` if it holds none."""
    if log.commands and log.commands.own_config:
        return getattr(log.commands.config, key)
    return default


def _read_with(log: Log, **settings: Any) -> Log:
    """Return the log with the u that its commands stand for under these settings."""
    if not log.commands:
        return log
    config = replace(log.commands.config, **settings)
    if config == log.commands.config:
        return log
    commands = replace(log.commands, config=config)
    return replace(log, commands=commands, input=commands.inputs())


def _flown_with_another_setting(logs: Sequence[Log], key: str, ratios: list[float]) -> set[int]:
    """Return the indices of the logs whose gains agree best if their own maximum `key` is right.

    `ratios` are their own maxima, divided by the one with which they are read now. Raises LogError
    if two logs with different maxima disagree even then.
    """
    doubtful = [k for k, ratio in enumerate(ratios) if ratio != 1]
    if len(logs) < 2 or not doubtful:
        return set()
    as_read = [_gains(log, SCALES[key]) for log in logs]
    as_claimed = [
        {axis: gain / ratio for axis, gain in gains.items()}
        for gains, ratio in zip(as_read, ratios, strict=True)
    ]

    def nearest_to(gains: _Gains) -> set[int]:
        return {k for k in doubtful if _apart(as_claimed[k], gains) < _apart(as_read[k], gains)}

    def distances(believed: set[int]) -> dict[tuple[int, int], float]:
        gains = [as_claimed[k] if k in believed else as_read[k] for k in range(len(logs))]
        return {(i, j): _apart(gains[i], gains[j]) for i, j in combinations(range(len(logs)), 2)}

    def misfit(believed: set[int]) -> float:
        return sum(distances(believed).values()) / (len(logs) - 1) + _CHANCE * len(believed)

    # One of the two readings of any log is the true one, and the others must agree with it.
    best = min([set(), *map(nearest_to, as_read + as_claimed)], key=misfit)
    for (i, j), apart in distances(best).items():
        if apart > _MOST_APART and ratios[i] != ratios[j]:
            raise LogError(
                f"{logs[i].name} and {logs[j].name} were flown with different values of {key}, and "
                f"their gains differ by {math.expm1(apart):.0%} at best: pass the drone's true "
                f"setting with --set {key}=, or fit them apart"
            )
    return best


def _gains(log: Log, axes: Sequence[int]) -> _Gains:
    gains = {}
    for axis in axes:
        with suppress(NotExcitedError):
            gains[axis] = identify_axis([log], axis).model.gain
    return gains


def _apart(first: _Gains, second: _Gains) -> float:
    """Return by what share two logs' gains differ on the axes that both have, or 0 without any."""
    shares = [abs(math.log(first[axis] / second[axis])) for axis in first.keys() & second.keys()]
    return sum(shares) / len(shares) if shares else 0.0


def _note(log: Log, key: str, claim: float, maximum: float, *, changed: bool) -> str:
    flown = f"{log.name} was flown with {key} at {claim:g}"
    if changed:
        return (
            f"{flown}, and the other logs show that the drone was set to that. The fit is for "
            f"{maximum:g}, so set the drone to {maximum:g} before you fly with it"
        )
    return (
        f"{flown}, but the drone is taken to have been set to {maximum:g}. If it was set to "
        f"{claim:g}, pass --set {key}={claim:g}"
    )
