"""The drone's track and its inputs, from the columns of a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from ...core.arrays import Array, Mask
from ...errors import LogError
from ...settings.schema import AXES, Config
from ...tables import bodies, columns, names
from ...tables.columns import ANGLE_UNITS, Vector
from ...tables.table import listed
from ..tracks.choice import Candidate, NothingToReadError, choose_commands, choose_poses, same_topic
from ..tracks.track import Inputs, Track
from .table_poses import NoRowsError, read_track
from .table_source import TableSource

_HELD_SECONDS = 0.25


class TableReader:
    """Finds the drone's poses and inputs among the columns of a table."""

    def __init__(self, source: TableSource) -> None:
        self._source = source

    def track(self, config: Config) -> Track:
        """Return the drone's track in s and m, from the chosen columns or the likeliest ones."""
        source = self._source
        found, is_chosen = self._positions()
        candidates = [each for vector in found for each in self._candidates(vector, config)]
        body = source.choice.body or config.body
        matching = [c for c in candidates if c.body == body != "" or names.mentions(c.topic, body)]
        if source.choice.body and not matching:
            if named := [repr(candidate.body) for candidate in candidates if candidate.body]:
                raise LogError(
                    f"{source.path} has the bodies {listed(named)}: choose one with --body"
                )
            source.notes.append(f"--body {body} is ignored, because the poses name no body")
        candidates = _with_rows(matching or candidates)
        only = candidates[0] if len(candidates) == 1 else None
        if only and (is_chosen or matching or not only.says(names.is_setpoint)):
            track = only.track
        else:
            track = choose_poses(candidates, str(source.path), source.notes)
        source.check_rate(track.raw[:, 0])
        return track

    def inputs(self) -> Inputs:
        """Return the input u or, if the table has none, its exported Twist commands.

        Call `track` first, because the poses may decide the unit of time and the axes.
        """
        source = self._source
        usual = next((v.columns for v in source.vectors if v.stem == ("u",)), {})
        chosen = usual | {a: source.named[f"u{a}"] for a in AXES if f"u{a}" in source.named}
        wanted = source.choice.command_topic
        if chosen and not wanted:
            keyed = {f"u{axis}": name for axis, name in chosen.items() if axis in AXES}
            time, u = self._read_held(keyed, [f"u{axis}" for axis in AXES])
            u[:, :2] *= [ANGLE_UNITS.get(columns.unit_of(chosen.get(a, "")), 1) for a in "xy"]
            if np.nan_to_num(np.abs(u[:, :2])).max(initial=0) > 1:
                raise LogError(f"{source.path}: ux or uy exceeds 1; tilts must be in rad")
            if source.north == "x":  # A PX4 log gives u along east and north.
                u[:, :2] = u[:, [1, 0]] * [1, -1]
            return Inputs(Vector((), chosen).label, time, u, to_driver=False)
        twists = {v.topic: v for v in source.vectors if v.stem[-1:] == ("linear",)}
        twists = {name: v for name, v in twists.items() if not wanted or same_topic(name, wanted)}
        if not twists:
            lack = f"it has no commands on {wanted}" if wanted else "it has no commands"
            text = str(source.refusal(f"{lack}: name an input as in --column ux=NAME"))
            raise LogError(text) if wanted else NothingToReadError(text)
        offered = {name: twist.label for name, twist in twists.items()}
        name = next(iter(twists)) if wanted else choose_commands(offered, str(source.path))
        if len(twists[name].columns) < 3:
            raise source.refusal(f"the commands on {name} need all of linear x, y and z")
        time, sent = self._read_held(twists[name].columns, list(AXES))
        return Inputs(name, time, np.column_stack([sent, np.zeros(len(time))]), to_driver=True)

    def _standard_columns(self, axes: str, prefix: str) -> dict[str, str]:
        """Return the column named `prefix` + axis for each axis, unless the user assigned it."""
        source = self._source
        found = {axis: source.table.find(prefix + axis) for axis in axes}
        return {a: name for a, name in found.items() if name and name not in source.named.values()}

    def _positions(self) -> tuple[list[Vector], bool]:
        """Return the vectors that may be the position, and whether the user has chosen them."""
        source = self._source
        found = [vector for vector in source.vectors if vector.is_position]
        # Beside `stateX`, a `statePX` may be the position or, as on a Crazyflie, the velocity.
        rivals = {vector.stem[:-1] for vector in found if vector.stem[-2:] == ("state", "p")}
        found += [v for v in source.vectors if v.stem in rivals and v not in found]
        if given := {axis: source.named[axis] for axis in AXES if axis in source.named}:
            taken = set(source.named.values())
            beside = [v for v in source.vectors if {*given.values()} & {*v.columns.values()}]
            base = next(iter(beside or found), Vector((), {}))
            rest = {a: name for a, name in base.columns.items() if name not in taken}
            rest = rest if beside or len(found) == 1 else self._standard_columns(AXES, "")
            return [Vector(base.stem, rest | given)], True
        wanted = source.choice.pose_topic or source.table.usual_topic
        if wanted:
            others = [v.topic for v in found if not same_topic(v.topic, wanted)]
            if others and not source.choice.pose_topic:
                source.notes.append(
                    f"the poses are those on {wanted}, not {listed(others)} (see --pose-topic)"
                )
            found = [v for v in source.vectors if same_topic(v.topic, wanted)]
            found = [v for v in found if v.is_position] or found
        elif (usual := self._standard_columns(AXES, "")) and self._standard_columns(AXES, "u"):
            # In the standard layout, with x and ux, no other column competes as the position.
            found = [Vector((), usual)]
        if not found:
            where = f" '{wanted}'" if wanted else ""
            raise source.refusal(f"it has no position{where}: name it as in --column x=NAME")
        return found, bool(wanted)

    def _candidates(self, vector: Vector, config: Config) -> list[Candidate]:
        """Return the vector as one source of poses, or as one for each body that has rows in it."""
        source = self._source
        body = source.table.bodies.get(next(iter(vector.columns.values())), "")
        rows: Mapping[str, Mask | None] = self._rows_by_body(vector) or {body: None}
        read = partial(read_track, source, vector, config)
        mocap = bool(body)
        return [
            Candidate(vector.topic, name, "columns", partial(read, name, only), mocap, plain=True)
            for name, only in rows.items()
        ]

    def _rows_by_body(self, vector: Vector) -> dict[str, Mask]:
        """Return the rows of each body, if a column such as `child_frame_id` names several."""
        source = self._source
        if not (column := source.named.get("body") or bodies.label_column(source.table, vector)):
            return {}
        with source.naming_the_file():
            rows = bodies.rows_by_label(source.table, column)
            if len(rows) < 2 or "body" in source.named:
                return rows if source.choice.body or len(rows) > 1 else {}
            values = source.table.read([source.time, *vector.columns.values()])[1]
        return {} if bodies.is_one_body(values[:, 0], values[:, 1:], rows) else rows

    def _read_held(self, chosen: Mapping[str, str], keys: Sequence[str]) -> tuple[Array, Array]:
        """Read inputs, and fill each gap with the last value for up to `_HELD_SECONDS`.

        An export gives each topic rows of its own, so one row may hold only some of the inputs.
        """
        source = self._source
        time, values = source.read(chosen, keys)
        time = time * source.time_unit(time) if len(time) else time
        for column in values.T:
            last = np.maximum.accumulate(np.where(np.isfinite(column), np.arange(len(time)), 0))
            column[:] = np.where(time - time[last] < _HELD_SECONDS, column[last], np.nan)
        return time, values


def _with_rows(candidates: list[Candidate]) -> list[Candidate]:
    """Return the candidates that have poses, or all of them if none has."""
    if len(candidates) == 1:
        return candidates
    seen = []
    for candidate in candidates:
        with suppress(NoRowsError):
            if candidate.says(names.is_setpoint) or len(candidate.track.raw):
                seen.append(candidate)
    return seen or candidates
