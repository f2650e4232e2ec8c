"""Directions in degrees, among which 359 lies next to 1."""

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.kinds.contract import Kind, words_of

_WORDS = {"direction", "dir", "wd", "wdir", "winddir", "drct", "bearing", "heading", "azimuth"}
_WORDS |= {"aspect", "course", "windrichtung", "richtung", "angle", "deg", "dd", "yaw"}
# A series shows the circle by itself if it leaps from end to end this often, and otherwise creeps.
_FEWEST_LEAPS, _LEAP, _CREEP = 3, 300, 20


class Angle(Kind):
    name, noun, apart = "angle", "an angle in degrees", True

    @classmethod
    def is_suggested(cls, heading: str, values: Floats, along_time: bool) -> bool:
        """The values must come near both ends of the circle, or they do as well as numbers."""
        low, high = np.nanmin(values), np.nanmax(values)
        if not (high - low > _LEAP and (0 <= low < high <= 360 or -180 <= low < high <= 180)):
            return False
        if _WORDS & words_of(heading) or heading.rstrip(")] ").endswith("°"):
            return True
        steps = np.diff(values, axis=0) if along_time else np.zeros(0)
        steps = steps[~np.isnan(steps)]
        both_ways = min((steps > _LEAP).sum(), (steps < -_LEAP).sum()) >= _FEWEST_LEAPS
        halfway = (abs(abs(steps) - 180) < 60).sum()
        return bool(both_ways and np.median(abs(steps)) < _CREEP and halfway < _FEWEST_LEAPS)

    def encode(self, values: Floats) -> Floats:
        return np.stack([np.cos(np.radians(values)), np.sin(np.radians(values))], axis=-1)

    def decode(self, numbers: Floats, given: Floats) -> Floats:
        degrees = np.degrees(np.arctan2(numbers[..., 1], numbers[..., 0]))
        return np.asarray(degrees if np.nanmin(given) < 0 else degrees % 360)

    def misses(self, predicted: Floats, given: Floats) -> Floats:
        return abs((predicted - given + 180) % 360 - 180)
