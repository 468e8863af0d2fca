"""How the profiles differ in behaviour. Their values are in the YAML files under config/."""

from __future__ import annotations

from dataclasses import dataclass

from .schema import Config, Model, Triple

# Sampling this continuous model gives the matrices of Jafari Ozoumchelooei and Hosseinzadeh.
PAPER_MODEL = Model(
    gain=(-5.477870, -7.060835, -1.738213),
    lag=(0.0, 0.0, 0.0),
    delay=(0.0, 0.0, 0.0),
    drag=(0.0527016, 0.0186879, 1.787281),
)
# An implicit tube adds variables to the QP. Letting it be 2 % too wide needs fewer of them.
IMPLICIT_TUBE_TOLERANCE = 0.02


@dataclass(frozen=True)
class Profile:
    """The choices with which a profile turns a config into a controller.

    Attributes:
        fixed_model: The model to use in place of the config's `model`, if any.
        budgeted: If true, the disturbance bound W includes the config's `budget`, the trim is
            estimated, and the tube gain can be optimised. If false, W is `beta` alone.
        whole_arena: If true, the QP keeps all walls of the arena and the speed limits. If false,
            it keeps only `limits.wall_y`.
        eased: If true, a new reference is approached gradually, within `limits.input_step`.
        tube_tolerance: The fraction by which the computed tube may exceed the smallest one.
        caution: A warning to print before a real flight, if any.
        vehicle: The name of the drone's folder under `vehicles`.
        calm_input: The input that a gentle flight needs in calm air, in rad, rad and m/s. Unless
            `budget.wind` is set, the wind only gets input that the limits allow beyond it.
    """

    fixed_model: Model | None = None
    budgeted: bool = True
    whole_arena: bool = True
    eased: bool = True
    tube_tolerance: float = IMPLICIT_TUBE_TOLERANCE
    caution: str = ""
    vehicle: str = "bebop"
    calm_input: Triple = (0.15, 0.15, 0.8)


_PROFILES = {
    "bebop2": Profile(),
    "paper": Profile(
        fixed_model=PAPER_MODEL,
        budgeted=False,
        whole_arena=False,
        eased=False,
        tube_tolerance=1e-3,
        caution="the paper profile can cross its wall on a real Bebop: leave room behind it",
    ),
    "crazyflie": Profile(vehicle="crazyflie", calm_input=(0.15, 0.15, 0.65)),
    "px4": Profile(vehicle="px4"),
}
# For each vehicle, the first profile that flies it.
PROFILE_VEHICLES = {profile.vehicle: name for name, profile in reversed(_PROFILES.items())}


def profile_of(config: Config) -> Profile:
    """Return the `Profile` that the config names."""
    return _PROFILES[config.profile]
