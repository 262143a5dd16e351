"""Finds a fall in a plate's flux that the speed, the grade and the powder do not explain.

Those three change all plates alike, so each plate is compared with the others. A single plate, or a
fall on all plates, can only be compared with its own past. That allows for the speed, and starts
again with each grade and powder. All fluxes here are logarithms, so differences are ratios.
"""

import math
from statistics import median

import numpy as np

from moldfem.arrays import Floats
from moldfem.casting.casting_state import CHANGING, IDLE, STEADY, UNKNOWN
from moldfem.events import tuning
from moldfem.observations import StrandConditions
from moldfem.smoothing import smoothed


class _Usual:
    """The usual value of a plate. It does not follow a large fall, except at first."""

    TRACKED = ("value", "_seconds", "_following")

    def __init__(self, memory: float, following: float = tuning.FIRST_LEARNING) -> None:
        self._memory, self._following = memory, following
        self.value, self._seconds = math.nan, 0.0

    def learn(self, value: float, elapsed: float, fall: float) -> None:
        is_first = self._seconds < self._following
        if not math.isnan(value) and (is_first or not fall > tuning.LEARNED_FALL):
            self._seconds += elapsed
            age = max(self._seconds - self._following, 0) + tuning.FLUX_SMOOTHING
            self.value = smoothed(self.value, value, elapsed, min(age, self._memory))

    @property
    def is_learned(self) -> bool:
        return self._seconds >= self._following


class HeatRemoval:
    """Frames must come in order. A grade and a powder together are called a practice."""

    TRACKED = ("_practice", "_shares", "_paused_at", "_fluxes", "_speed", "_pasts")

    def __init__(self, plates: int) -> None:
        self._count, self._practice = plates, ""
        self._shares = [_Usual(tuning.PLATE_MEMORY) for _ in range(plates)]
        self._paused_at = -math.inf, -math.inf  # the clock and the distance
        self._fluxes, self._speed = [math.nan] * plates, math.nan  # smoothed
        self._forget_pasts(tuning.FIRST_LEARNING)

    def _forget_pasts(self, following: float) -> None:
        """Forget each plate's usual flux, and the speed that goes with it."""
        self._pasts = [
            (_Usual(tuning.FLUX_MEMORY, following), _Usual(tuning.FLUX_MEMORY, following))
            for _ in range(self._count)
        ]

    def falls(self, strand: StrandConditions, steel_flux: Floats) -> Floats:
        """Return the relative fall of each flux, (frames, plates). It is NaN where not judged."""
        falls = np.full(steel_flux.shape, np.nan)
        if self._count == 1 and set(strand.state) == {UNKNOWN}:
            return falls  # it has no other plate and no speed to be compared with
        logs = np.log(np.where(steel_flux > 0, steel_flux, np.nan)).tolist()
        practices = np.array([strand.text_codes("grade"), strand.text_codes("powder")]).T
        for row, (state, speed) in enumerate(zip(strand.state, strand.speed.tolist())):
            if state == IDLE:
                self._shares = [_Usual(tuning.PLATE_MEMORY) for _ in range(self._count)]
            if state not in (STEADY, CHANGING, UNKNOWN) or speed < tuning.MIN_JUDGED_SPEED:
                self._fluxes, self._speed = [math.nan] * self._count, math.nan
                self._forget_pasts(tuning.MIXING_TIME)
                self._paused_at = strand.clock[row], strand.distance[row]
                continue
            practice, self._practice = self._practice, str(practices[row].tolist())
            if practice not in ("", self._practice):
                self._forget_pasts(tuning.MIXING_TIME)
            memory = (float(strand.elapsed[row]), tuning.FLUX_SMOOTHING)
            self._fluxes = [
                smoothed(old, new, *memory, tuning.MAX_STEP)
                for old, new in zip(self._fluxes, logs[row])
            ]
            fluxes = [math.nan if math.isnan(new) else x for x, new in zip(self._fluxes, logs[row])]
            self._speed = smoothed(self._speed, math.log(speed) if speed > 0 else speed, *memory)
            # After a pause, the smoothing must start again and the old shell must leave the mold.
            seconds, metres = np.subtract(
                [strand.clock[row], strand.distance[row]], self._paused_at
            )
            if seconds < 2 * tuning.FLUX_SMOOTHING or (speed > 0 and metres < tuning.OLD_SHELL):
                continue
            falls[row], shifted = self._against_others(fluxes, memory[0])
            knows_practice = not np.isnan(practices[row]).any()
            if state != UNKNOWN and (knows_practice or self._count == 1):
                own_falls = np.array(
                    self._against_past(fluxes, memory[0], is_steady=state == STEADY)
                )
                falls[row] = np.fmax(
                    falls[row], own_falls - (0 if knows_practice else tuning.UNLOGGED_GRADE)
                )
            falls[row] -= shifted
        return -np.expm1(-falls)

    def _against_others(self, fluxes: list[float], elapsed: float) -> tuple[list[float], float]:
        """Return each plate's fall, and how much of it another plate has gained.

        Biased flow shifts heat from one narrow face to the other, and has an alarm of its own.
        """
        changes = [flux - share.value for flux, share in zip(fluxes, self._shares)]
        known = sorted(change for change in changes if not math.isnan(change)) or [0.0]
        falls, common = [], known[len(known) // 2]  # half of the plates may have fallen
        for plate, (flux, share) in enumerate(zip(fluxes, self._shares)):
            others = [x for n, x in enumerate(changes) if n != plate and not math.isnan(x)]
            fall = median(others) - changes[plate] if others else math.nan
            share.learn(flux - common, elapsed, fall)
            falls.append(fall if share.is_learned else math.nan)
        gain = known[-1] - common if len(known) > 3 else 0.0
        return falls, max(gain - tuning.USUAL_GAIN, 0)

    def _against_past(self, fluxes: list[float], elapsed: float, is_steady: bool) -> list[float]:
        falls = []
        for flux, (usual_flux, usual_speed) in zip(fluxes, self._pasts):
            by_speed = min(n * (self._speed - usual_speed.value) for n in tuning.SPEED_EXPONENTS)
            fall = usual_flux.value + by_speed - flux
            falls.append(fall if usual_flux.is_learned else math.nan)
            if not math.isnan(flux) and (is_steady or not usual_flux.is_learned):
                usual_flux.learn(flux, elapsed, fall)
                usual_speed.learn(self._speed, elapsed, fall)
        return falls
