"""The shell stage: follows the solidified shell from frame to frame."""

from dataclasses import dataclass, field

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.errors import Warnings, quoted
from moldfem.grade import Grade
from moldfem.model.contact import distance_from_steel
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model
from moldfem.observations import HELD_CHANNELS, Observations
from moldfem.shell import tuning
from moldfem.shell.lanes import Lanes
from moldfem.shell.slices import Slices, Strand, thickness
from moldfem.tables.spelling import normalized
from moldfem.text_codes import text_of

_STEPS_AT_ONCE = 16  # limits the memory of their slices
_NO_SPEED = "the shell needs the casting speed. Name it in [log], or give [steel] speed."
_TOO_SLOW = (
    f"frames are over {tuning.LONGEST_GAP:.0f} s apart, which is too coarse to follow the "
    "shell, so it is left empty. Log more often."
)
_NOT_UPRIGHT = "the hot face is not upright, so no shell is computed. Set [mesh] up."


@dataclass(frozen=True, eq=False)
class ShellValues:
    """The shell's thickness in each frame, in the case's length unit. It is NaN where unknown."""

    at_points: Floats  # (frames, points)
    at_exit: Floats  # (frames,): the thinnest at the mold's exit
    profiles: list[Floats | None]  # (depths, lanes) for each frame, in m
    lanes: Lanes | None  # None if the case has no [steel]

    def on_nodes(self, model: Model, row: int, contact_region: Floats) -> Floats | None:
        """Return one frame's thickness on the nodes of the hot face."""
        if not self.lanes or (profile := self.profiles[row]) is None:
            return np.full(len(model.weights), np.nan) if self.lanes else None
        in_contact = distance_from_steel(model.surface.nodes, contact_region) == 0
        on_nodes = self.lanes.interpolate(profile, self.lanes.nodes) / model.units.metres
        return np.where(in_contact, on_nodes, np.nan)


@dataclass(eq=False)
class _Step:
    """The strand after one time step. Its shell is computed later, with that of other steps."""

    slices: Slices | None
    contact_region: Floats
    profile: Floats = field(init=False)  # (depths, lanes), in m
    at_points: Floats = field(init=False)
    at_exit: float = field(init=False)


class ShellStage:
    """Advances the strand under the estimated flux. Frames must come in order."""

    def __init__(self, model: Model, points: FacePoints, warnings: Warnings) -> None:
        self._metres, self._warnings = model.units.metres, warnings
        self._positions = points(model.surface.nodes.T).T
        self._lanes, self._unlisted = None, set[str]()
        if grade := model.settings.grade:
            self._lanes = Lanes(model)
            self._flat_positions = points(self._lanes.nodes.T).T
            self._strand = Strand(grade, self._lanes.height, *self._lanes.shape)
            self._grades, self._default_grade = model.settings.grades, grade
        self._previous: tuple[float, Floats] = (-np.inf, np.zeros(0))  # its time and its inputs
        self._integrals, self._seconds, self._gaps = np.zeros(1), 0.0, 0
        self._latest: _Step | None = None

    def sample_lanes(self, flux: Floats) -> Floats:
        """Return the part of a flux, (frames, nodes), that `process` needs."""
        return self._lanes.sample(flux) if self._lanes else flux[:, :0, None]

    def process(self, frames: Observations, lane_flux: Floats, trusted: Flags) -> ShellValues:
        """`lane_flux` is (frames, rows, lanes), in W/m². Only the `trusted` frames are used."""
        count, lanes, speed = len(frames), self._lanes, frames.casting.speed
        at_points = np.full((count, len(self._positions)), np.nan)
        values = ShellValues(at_points, np.full(count, np.nan), [None] * count, lanes)
        if not lanes:
            return values
        strand, is_lost = (
            frames.casting.strand,
            frames.casting.lost[:, HELD_CHANNELS.index("speed")],
        )
        trusted = trusted & strand.has_steel
        if not lanes.upright or (np.isnan(speed) & ~is_lost).any():
            self._warnings.add(_NO_SPEED if lanes.upright else _NOT_UPRIGHT)
        level = np.maximum(lanes.top - frames.contact_region[:, 0], 0)
        motion = np.column_stack([np.maximum(speed, 0), level])
        steps: dict[int, _Step] = {}  # by row
        pending: list[_Step] = []
        for row in np.flatnonzero(trusted & np.isfinite(speed) & lanes.upright).tolist():
            self._accumulate(float(strand.clock[row]), np.append(motion[row], lane_flux[row]))
            if self._seconds >= tuning.TIME_STEP or self._integrals[0] >= tuning.STEP_LENGTH:
                self._strand.grade = self._grade(text_of(strand.text_codes("grade")[row]))
                self._latest = self._step(lanes, frames.contact_region[row].copy())
                pending.append(self._latest)
            if len(pending) == _STEPS_AT_ONCE:
                self._compute_shell(lanes, pending)
                pending = []
            if self._latest:
                steps[row] = self._latest
        self._compute_shell(lanes, pending)
        for row, step in steps.items():
            values.profiles[row], at_points[row] = step.profile, step.at_points
            values.at_exit[row] = step.at_exit
        return values

    def _grade(self, logged: str) -> Grade:
        """Return the properties of a logged grade. Warn if its name only resembles a listed one."""
        name = normalized(logged)
        if name and name not in self._grades and name not in self._unlisted:
            self._unlisted.add(name)
            for listed in [other for other in self._grades if other in name or name in other][:1]:
                self._warnings.add(
                    f"the log's grade {quoted(logged)} is not in [steel.grades], so [steel] is "
                    f"used. If {quoted(listed)} means this grade, give it the log's whole name."
                )
        return self._grades.get(name, self._default_grade)

    def _accumulate(self, seconds: float, inputs: Floats) -> None:
        """Add a frame to the time integrals of the speed, the level and the flux."""
        (before, earlier_inputs), self._previous = self._previous, (seconds, inputs)
        if 0 <= seconds - before <= tuning.LONGEST_GAP:
            self._integrals = self._integrals + (seconds - before) / 2 * (earlier_inputs + inputs)
            self._seconds, self._gaps = self._seconds + seconds - before, 0
            return
        self._strand.reset()
        self._integrals, self._seconds, self._latest = np.zeros(1), 0.0, None
        self._gaps += 1
        self._warnings.add(_TOO_SLOW if self._gaps > tuning.GAPS_BEFORE_WARNING else None)

    def _step(self, lanes: Lanes, contact_region: Floats) -> _Step:
        """Advance the strand by one time step, under the mean inputs of that step."""
        means = self._integrals / self._seconds
        (speed, level), flux = means[:2], means[2:].reshape(lanes.shape)
        below_level = flux[min(np.searchsorted(lanes.depths, level), len(flux) - 1) :]
        has_steel = lanes.on_face & (lanes.x >= contact_region[1]) & (lanes.x <= contact_region[2])
        has_steel &= below_level.mean(axis=0) > tuning.MIN_MEAN_FLUX
        self._strand.advance(flux, has_steel, level, speed * self._seconds, self._seconds)
        self._integrals, self._seconds = np.zeros(1), 0.0
        return _Step(self._strand.slices(), contact_region)

    def _compute_shell(self, lanes: Lanes, steps: list[_Step]) -> None:
        if not steps:
            return
        profiles = thickness([step.slices for step in steps if step.slices], lanes.depths)
        regions = np.array([step.contact_region for step in steps])
        at_points = lanes.interpolate(profiles, self._flat_positions) / self._metres
        at_points[distance_from_steel(self._positions, regions) != 0] = np.nan
        at_exit = np.fmin.reduce(profiles[:, -1], axis=1) / self._metres
        for step, *values in zip(steps, profiles, at_points, at_exit):
            step.slices, (step.profile, step.at_points, step.at_exit) = None, values
