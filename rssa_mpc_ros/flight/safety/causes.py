"""Names the likely cause of a bad flight, by comparing the causes that fit the last seconds."""

from __future__ import annotations

from typing import NamedTuple

from ...core.arrays import Array
from .suspects import EXPLAINED, NOISE, Suspect, Suspects

# A cause is named with the best one if its misfit is at most this multiple of the best, plus noise.
_ALIKE = 1.8
# A weak or late drone, or a lost link, is likelier than a wind below this share of its misfit.
_SLUGGISH_SHARE = 0.8


class Diagnosis(NamedTuple):
    """The likely cause of a bad flight.

    Attributes:
        text: The causes that fit, best first, as the user sees them.
        lasting: Whether the likeliest cause is a mistake in the set-up, which will not go away.
        gross: Whether the only cause that fits is a drone that accelerates over three times as much
            as the model predicts.
        bearable_wind: Whether the likeliest cause is a wind that the design can bear.
    """

    text: str = "a push, a gust, or poor mocap"
    lasting: bool = False
    gross: bool = False
    bearable_wind: bool = False


def diagnosis(fit: Suspects, yaws: Array, tilt: complex, bearable_push: Array) -> Diagnosis:
    """Return every cause that explains the motion about as well as the best.

    `yaws` are those of the fitted steps. `Suspects.wind` explains the other two.
    """
    wind, bearable = fit.wind(bearable_push, tilt)
    suspects = [fit.delay(), fit.scale(), fit.link(wind.misfit), wind, *fit.directions(yaws)]
    best = min(suspects)
    if best.misfit + NOISE > EXPLAINED * fit.healthy():
        return Diagnosis()
    alike = sorted(s for s in suspects if s.misfit <= _ALIKE * best.misfit + NOISE)
    # A wind that is too strong excuses no fault, so it is not charged for rising quickly.
    rising = wind.misfit if bearable else min(wind.misfit, fit.rising_wind())
    if not any(_refutes(s, rising if s.sluggish else wind.misfit) for s in suspects):
        others = [suspect.text for suspect in alike if suspect is not wind]
        return Diagnosis(", or ".join([wind.text, *others]), bearable_wind=bearable)
    text = ", or ".join(suspect.text for suspect in alike)
    return Diagnosis(text, best.lasting, best.gross and len(alike) == 1)


def _refutes(suspect: Suspect, wind: float) -> bool:
    """Return whether this cause fits so much better than a wind that it is the likelier one.

    `wind` is the wind's misfit. A turned or stronger drone can be fitted to any short push,
    so it must fit far better.
    """
    if suspect.sluggish:
        return suspect.misfit < _SLUGGISH_SHARE * wind
    return suspect.misfit + NOISE <= EXPLAINED * wind
