"""Draws frames in viser's 3D scene.

The scene holds no text, because viser would fetch a font from the internet for an unusual letter.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import viser

from ..core.arrays import Array
from ..settings.schema import Obstacles
from . import colours, shapes
from .frame import Frame, Stage, no_points

_FIELD_OF_VIEW = np.radians(35)
# The camera stands in this direction from the scene's centre, so that x points to the right.
_CAMERA = np.array([0.14, -0.64, 0.755])
# The scene needs this ratio of width to height, and is fitted down to a share of it.
_ASPECT = 1.15
_NARROWEST = 0.2
_SAME_ANGLE = 0.01  # rad
_USUAL_SIZE = (0.3, 0.3, 0.1)
_SHORTEST_ARROW = 0.2  # m


class Scene:
    """The 3D part of the page.

    Args:
        server: The server whose browsers show it.
    """

    def __init__(self, server: viser.ViserServer) -> None:
        self._server = server
        self._scene = server.scene
        self._scene.configure_default_lights(cast_shadow=False)
        self._scene.configure_environment_map(None)
        self._framed = no_points()
        self._obstacles: Obstacles = ()
        self._solid: Any = None
        self._set_stage(None)
        server.on_client_connect(_keep_fitted)

    def draw(self, frame: Frame) -> None:
        """Show this frame. Only what has changed is sent to the browsers."""
        if frame.stage is not self._stage:
            self._set_stage(frame.stage)
        if frame.stage and frame.obstacles != self._obstacles:
            self._draw_obstacles(frame.obstacles, frame.stage)
        self._draw_drone(frame)
        self._line("/trail", shapes.polyline(frame.trail), colours.TRAIL, 3)
        self._line("/trajectory", shapes.polyline(frame.trajectory), colours.REFERENCE, 1.5)
        step = frame.step
        plan = step.plan if step else no_points()
        self._line("/plan", shapes.polyline(plan), colours.PLAN, 4)
        half = self._half_widths
        centres = shapes.spaced(plan, half) if half.any() else no_points()
        self._line("/tube", shapes.box_edges(centres - half, centres + half), colours.TUBE, 1.5)
        _place(self._tube, centres[0] if len(centres) else None)
        _place(self._reference, step.reference if step else None)
        _place(self._steady, step.steady if step else None)

    @property
    def drawn(self) -> set[str]:
        """The names of the parts that are in the picture now."""
        parts = {**self._lines, "/reference": self._reference, "/steady": self._steady}
        names = {name.lstrip("/") for name, part in parts.items() if part.visible}
        if not self._drone.visible:
            names -= {"drone/airframe", "drone/heading"}
        if self._has_panes:
            names.add("wall")
        return names

    def _draw_obstacles(self, obstacles: Obstacles, stage: Stage) -> None:
        self._obstacles = obstacles
        if self._solid:
            self._solid.remove()
        corners, triangles, edges = shapes.prisms(obstacles, stage.ground, stage.space[1, 2])
        self._line("/obstacle edges", edges, colours.OBSTACLE, 1.5)
        self._solid = None
        if obstacles:
            self._solid = self._scene.add_mesh_simple(
                "/obstacles",
                corners,
                triangles,
                color=colours.OBSTACLE,
                opacity=0.3,
                flat_shading=True,
            )

    def _draw_drone(self, frame: Frame) -> None:
        _place(self._drone, frame.position)
        q = np.zeros(4) if frame.orientation is None else frame.orientation
        known = 0 < np.linalg.norm(q) < np.inf
        self._drone.wxyz = np.roll(q, 1) / np.linalg.norm(q) if known else np.eye(4)[0]
        size = frame.stage.size if frame.stage else _USUAL_SIZE
        body = colours.FAINT if frame.stale else colours.DRONE
        nose = colours.FAINT if frame.stale else colours.HEADING
        self._line("/drone/airframe", shapes.airframe(size), body, 2.5)
        arrow = shapes.arrow(max(size[0], _SHORTEST_ARROW))
        self._line("/drone/heading", arrow if known else arrow[:0], nose, 3)
        # A line down to the ground shows where the drone is, which one picture cannot.
        drop = no_points()
        if frame.stage and frame.position is not None:
            drop = np.array([frame.position, [*frame.position[:2], frame.stage.ground]])
        self._line("/height", shapes.polyline(drop), colours.FAINT, 1.5)

    def _line(self, name: str, segments: Array, colour: colours.Colour, pixels: float) -> None:
        points = segments[np.isfinite(segments).all(axis=(1, 2))].astype(np.float32)
        if name not in self._lines and len(points):
            self._lines[name] = self._scene.add_line_segments(
                name, points, colour, thickness=pixels, thickness_units="screen"
            )
        if line := self._lines.get(name):
            line.visible = bool(len(points))
            if len(points):
                line.points = points
                line.colors = np.array(colour, np.uint8)

    def _set_stage(self, stage: Stage | None) -> None:
        """Replace everything in the scene with the parts that do not move."""
        scene = self._scene
        scene.reset()
        self._stage = stage
        self._lines: dict[str, Any] = {}
        self._obstacles = ()
        self._solid = None
        self._has_panes = False
        scene.add_light_ambient("/light", intensity=2.0)
        self._drone = scene.add_frame("/drone", show_axes=False, visible=False)
        self._reference = self._ball("/reference", 0.04, colours.REFERENCE)
        self._steady = self._ball("/steady", 0.03, colours.USABLE)
        self._half_widths = np.zeros(3) if stage is None or stage.tube is None else stage.tube
        self._tube = self._glass("/tube now", -self._half_widths, self._half_widths, colours.TUBE)
        self._tube.visible = False
        if stage is None:
            return
        middle = stage.space.mean(axis=0)
        width, depth, _ = np.ptp(stage.space, axis=0)
        # The grid's lines lie at whole metres of the world frame.
        scene.add_grid(
            "/ground",
            2 * np.ceil(width / 2 + 0.5),
            2 * np.ceil(depth / 2 + 0.5),
            cell_color=(225, 228, 232),
            section_color=(195, 200, 206),
            shadow_opacity=0.0,
            position=(round(middle[0]), round(middle[1]), stage.ground),
        )
        scene.add_frame("/origin", axes_length=0.4, axes_radius=0.008)
        if stage.usable is not None:
            self._line("/usable arena", shapes.box_edges(*stage.usable), colours.USABLE, 1.5)
        self._line("/route", shapes.polyline(stage.route), colours.FAINT, 1)
        if stage.arena is not None:
            self._draw_arena(stage.arena, stage.walls)
        self._aim_camera(stage)

    def _draw_arena(self, arena: Array, walls: Array) -> None:
        self._line("/arena", shapes.box_edges(*arena), colours.ARENA, 2)
        # The paper's wall stands inside the arena.
        inside = (walls > arena[0]) & (walls < arena[1])
        self._has_panes = bool(inside.any())
        for side, axis in np.argwhere(inside):
            corners = arena.copy()
            corners[:, axis] = walls[side, axis]
            self._glass(f"/wall {side}{axis}", corners[0], corners[1], colours.ARENA)

    def _ball(self, name: str, radius: float, colour: colours.Colour) -> Any:
        return self._scene.add_icosphere(name, radius, colour, subdivisions=2, visible=False)

    def _glass(self, name: str, lower: Array, upper: Array, colour: colours.Colour) -> Any:
        size = np.maximum(upper - lower, 1e-3)
        return self._scene.add_box(name, colour, size, opacity=0.15, position=(lower + upper) / 2)

    def _aim_camera(self, stage: Stage) -> None:
        """Fit the arena and the route into the picture. A restart leaves the camera as it is."""
        points = np.vstack([stage.space, stage.route, [*stage.space[0, :2], stage.ground]])
        box = np.array([points.min(axis=0), points.max(axis=0)])
        if np.array_equal(box, self._framed):
            return
        self._framed = box
        centre = box.mean(axis=0)
        distance = 0.45 * np.linalg.norm(box[1] - box[0]) / np.tan(_FIELD_OF_VIEW / 2)
        self._server.initial_camera.fov = _FIELD_OF_VIEW
        cameras: list[Any] = [client.camera for client in self._server.get_clients().values()]
        for camera in (self._server.initial_camera, *cameras):
            camera.position = centre + distance * _CAMERA
            camera.look_at = centre


def _keep_fitted(client: viser.ClientHandle) -> None:
    """Widen a browser's field of view while its picture is too narrow for the scene."""

    def fit(camera: viser.CameraHandle) -> None:
        aspect = camera.image_width / max(camera.image_height, 1)
        narrowness = np.clip(aspect / _ASPECT, _NARROWEST, 1)
        upright = float(2 * np.arctan(np.tan(_FIELD_OF_VIEW / 2) / narrowness))
        if abs(camera.fov - upright) > _SAME_ANGLE:
            camera.fov = upright

    client.camera.on_update(fit)
    fit(client.camera)


def _place(handle: Any, position: Array | None) -> None:
    """Move an object to this position, or hide it if the position is not known."""
    handle.visible = known = position is not None and bool(np.isfinite(position).all())
    if known:
        handle.position = position
