"""How the profiles differ in behaviour. Their values are in the YAML files under config/."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from .schema import Budget, Config, Model, Triple

# Sampling this continuous model gives the matrices of Jafari Ozoumchelooei and Hosseinzadeh.
PAPER_MODEL = Model(
    gain=(-5.477870, -7.060835, -1.738213),
    lag=(0.0, 0.0, 0.0),
    delay=(0.0, 0.0, 0.0),
    drag=(0.0527016, 0.0186879, 1.787281),
)


@dataclass(frozen=True)
class Profile:
    """What is particular to a profile's drone.

    Attributes:
        calm_input: The input that a gentle flight needs in calm air, in rad, rad and m/s. Unless
            `budget.wind` is set, the wind only gets input that the limits allow beyond it.
        caution: A warning to print before a real flight, if any.
    """

    calm_input: Triple = (0.15, 0.15, 0.8)
    caution: str = ""


_PROFILES = {
    "bebop2": Profile(),
    "paper": Profile(
        caution="the paper profile can cross its wall on a real Bebop: leave room behind it"
    ),
    "crazyflie": Profile(calm_input=(0.15, 0.15, 0.65)),
    "px4": Profile(),
}


def profile_of(config: Config) -> Profile:
    """Return the `Profile` that the config names."""
    return _PROFILES[config.profile]


@dataclass(frozen=True)
class Spec:
    """What the controller is designed from, and which constraints it keeps.

    Attributes:
        model: The drone's model in continuous time.
        budget: The causes that the disturbance bound W covers besides `beta`. With None, W is
            `beta` alone, no wind or trim is estimated, and the tube gain is that of the LQR.
        walls: The lower and upper position constraints, in m. They are infinite without a wall.
        margin: How far the QP stays from those walls, in m.
        reference_margin: How far a reference is kept inside the arena, in m. It is minus infinity
            if the QP keeps every wall, so that a reference may lie anywhere.
        speed: The speed constraints along x, y and z, in m/s. They may be infinite.
        input_step: The change of input that a new reference may cause in 0.2 s, in rad, rad and
            m/s. With None, references reach the QP as they are.
        tube_tolerance: The fraction by which the computed tube may exceed the smallest one.
    """

    model: Model
    budget: Budget | None
    walls: tuple[Triple, Triple]
    margin: float
    reference_margin: float
    speed: Triple
    input_step: Triple | None
    tube_tolerance: float


def spec_of(config: Config) -> Spec:
    """Choose between the controller as the paper prints it, and the one for real flights."""
    if config.profile == "paper":
        return Spec(
            model=PAPER_MODEL,
            budget=None,
            walls=((-inf, -config.limits.wall_y, -inf), (inf, config.limits.wall_y, inf)),
            margin=0.0,
            reference_margin=config.arena.reference_margin,
            speed=(inf, inf, inf),
            input_step=None,
            tube_tolerance=1e-3,
        )
    return Spec(
        model=config.model,
        budget=config.budget,
        walls=(config.arena.min, config.arena.max),
        margin=config.arena.margin,
        reference_margin=-inf,
        speed=config.limits.speed,
        input_step=config.limits.input_step,
        # An implicit tube adds variables to the QP. Letting it be 2 % too wide needs fewer of them.
        tube_tolerance=0.02,
    )
