"""How many small motions grow.

All roots are found on a mesh that holds the lowest modes, the waves of the steady equations and any band of growing
waves. It is refined until the modes that grow lie well within what it resolves. A root beyond that is the mesh's own,
unless the true exponents at its place grow too. Of a problem that is too large for that, only the lowest roots are
found, and the count says so.
"""

from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.spectrum.exponents import FRUITLESS, MOST_MESHES, first_mesh, root_sizes
from nlbeam.engine.spectrum.motions import Hidden, Motions, Undecided
from nlbeam.engine.spectrum.pencil import RESOLVED_MODE, Pencil
from nlbeam.engine.spectrum.polishing import Checked
from nlbeam.engine.spectrum.shifted import FAR_OFF, Estimates, Shifted, has_growth_beyond, lowest

# The mesh holds at least so many modes.
FEWEST_MODES = 10
# The radians on a cell up to which a wave is watched, and up to which one that grows leaves room for others.
WATCHED_TURN = 8.0
GROWING_TURN = 5.3
# The mesh is extended so many times to shorter waves that grow.
MOST_EXTENSIONS = 4
# That is not done if waves that are so many times shorter grow too.
FAR_BEYOND = 12
# A root beyond the mesh is examined if that takes about so many unknowns at most, by so many steps of iteration.
MOST_PROBED = 15_000
PROBING_STEPS = 16
# Up to this size of the operator, all roots are found. That takes seconds, and grows with the cube of the size.
WHOLE_SPECTRUM = 1_600
# Round-off leaves the estimate of a motion that neither grows nor decays a real part of this share.
NEUTRAL = 1e-12
# It may leave one far below the shift this share of the size that the shift was chosen for.
BELOW_SHIFT = 1e-11
# A root that may grow, and keeps an error of this share, leaves the count in doubt.
BLURRED = 1e-2
# The shortest waves grow without bound if the real part of their exponents has this share.
ILL_POSED = 1e-2


class AtLeast(int):
    """The number of growing motions that were found, where waves grow too that are too short to count."""

    WHY = "waves grow that are too short to count, so there may be infinitely many growing motions"


class AmongLowest(int):
    """The number of growing motions among the lowest ones. Zero does not show that the state is stable."""

    WHY = "the problem is so large that only its lowest motions are examined, and a higher one may grow"


class Growth(NamedTuple):
    """The motions about one state."""

    growing: int
    # Those that the mesh resolves, conjugates included, by their size.
    exponents: Array
    # A real part within its error counts as zero.
    errors: Array
    mesh: Mesh

    @property
    def grows(self) -> Array:
        return self.exponents.real > self.errors


def growth(motions: Motions, tol: float) -> Growth:
    """Raises Undecided where the count is not sure. A motion whose growth `tol` would hide may count as neutral."""
    return motions.attempt(lambda each: _counted(each, tol))


def _counted(motions: Motions, tol: float) -> Growth:
    waves = motions.waves
    is_ill_posed = waves.shortest_growth > ILL_POSED or (waves.pile or 0).real > 0
    # This mesh says which waves are watched. A finer one may be needed to tell whether they grow.
    watching = first_mesh(motions, max(FEWEST_MODES * np.pi, waves.last_band[0] * waves.segments), GROWING_TURN)
    reach = 0.0
    for _ in range(MOST_EXTENSIONS + 1):
        survey = _decided(motions, watching, reach, tol)
        found = survey.growth()
        if is_ill_posed:
            break
        if (root := survey.growing_beyond()) is None:
            survey.check_out_of_reach()
            return found if survey.found.reach == np.inf else found._replace(growing=AmongLowest(found.growing))
        reach = max(reach, abs(root))
        parts = np.ceil(survey.turns(np.array([root]))[0] / GROWING_TURN).clip(1)
        if parts.mean() * survey.pencil.operator_size > WHOLE_SPECTRUM or survey.grows_far_beyond(root):
            break
        watching = watching.split(parts)
    return found._replace(growing=AtLeast(max(found.growing, 1)))


def _decided(motions: Motions, watching: Mesh, reach: float, tol: float) -> "_Survey":
    mesh = watching
    for _ in range(MOST_MESHES):
        survey = _Survey(Pencil(motions, mesh, squared=not motions.damped), watching, reach, tol)
        if (finer := survey.finer_mesh()) is None:
            if survey.is_blurred():
                raise Hidden
            return survey
        if len(mesh := finer) > FRUITLESS * len(watching):
            break
    raise Undecided("the motions that may grow do not settle as the mesh is refined. Check the conditions")


class _Survey:
    """The upper roots of a pencil. Those that may grow are `near` if they are watched, and else `far`.

    `reach` is the size of the largest root that is known to grow.
    """

    def __init__(self, pencil: Pencil, watching: Mesh, reach: float, tol: float) -> None:
        self.pencil = pencil
        self.watching = watching
        self.tol = tol
        self.found = found = _estimates(pencil, reach)
        self.roots = found.roots[found.upper]
        modes = found.modes(found.upper)
        roughness = pencil.cell_errors(found.radius, modes).sum(axis=1)
        self.is_resolved = roughness < RESOLVED_MODE
        lead = _lead(pencil, self.roots)
        may_grow = lead > -(roughness * np.abs(self.roots) * self.is_resolved + BELOW_SHIFT * found.radius)
        round_off = _round_off(found, self.roots)
        # In s², round-off moves only repeated roots off the real axis, so a slighter flutter shows.
        suspects = np.flatnonzero(may_grow & (np.abs(lead) > round_off / (100 if pencil.squared else 1)))
        is_watched = self.turns(self.roots[suspects]).max(axis=1) <= WATCHED_TURN
        self.near = suspects[is_watched]
        self.far = suspects[~is_watched & (lead > round_off)[suspects]]
        self.checked = Checked(pencil, self.roots[self.near], modes[self.near])

    def turns(self, roots: Array) -> Array:
        """(root, cell): the radians through which their motions turn on each cell that is watched."""
        return self.pencil.motions.waves.travelling(self.pencil.exponents(roots), self.watching)

    def finer_mesh(self) -> Mesh | None:
        """One is needed if the errors leave it open whether a root grows."""
        checked = self.checked
        checked.sharpen(self._allowed())
        # A slight damping is worth a mesh or two. Singular equations would take any number.
        is_fine = len(self.pencil.mesh) > 2 * len(self.watching)
        floor = self.tol / 100 * root_sizes(checked, self.found) * (is_fine | (np.abs(checked.roots) < checked.doubts))
        return checked.finer_mesh(np.maximum(self._allowed(), floor) + 1e-300)

    def is_blurred(self) -> bool:
        """Whether a root that may grow is known too poorly to count as neutral, or to count as one root."""
        checked = self.checked
        sizes = np.abs(checked.roots)
        is_zero = sizes <= checked.doubts
        others = np.abs(np.delete(self.roots, self.near[is_zero]))
        sizes = np.where(is_zero, others.min(initial=self.found.radius), sizes)
        may_grow = _lead(self.pencil, checked.roots) > -_doubts(checked)
        # One that is far off and blurred is an infinite one.
        is_low = sizes < FAR_OFF * abs(self.found.operator.shift)
        return bool((may_grow & is_low & (checked.errors > BLURRED * sizes)).any())

    def _allowed(self) -> Array:
        checked = self.checked
        lead = np.abs(_lead(self.pencil, checked.roots))
        # No mesh decides a lead that is all round-off.
        is_open = (lead < 2 * _doubts(checked)) & (_lead_changes(checked) > _round_off(self.found, checked.roots))
        return np.where(is_open, lead / 8, RESOLVED_MODE * np.abs(checked.roots))

    def growing_beyond(self) -> complex | None:
        """A true root that grows, and whose waves are too short to be sure that no further one does."""
        growing = self.checked.roots[_grows(self.checked)]
        if (turns := self.turns(growing).max(axis=1)).max(initial=0.0) > GROWING_TURN:
            return growing[turns.argmax()]
        for root in self._far_suspects():
            growing = self._growing_near(root)
            if (turns := self.turns(growing).max(axis=1)).max(initial=0.0) > WATCHED_TURN:
                return growing[turns.argmax()]
        return None

    def check_out_of_reach(self) -> None:
        """A growing root whose waves no mesh can hold is the mesh's own, unless it stays where it is on a finer one.

        That of a small oscillator at a joint does.
        """
        if len(far := np.array([i for i in self.far if not self._probing_mesh(self.roots[i])], int)):
            fastest = far[[self.pencil.exponents(self.roots[far]).real.argmax()]]
            modes = self.found.modes(self.found.upper[fastest])
            if _grows(Checked(self.pencil, self.roots[fastest], modes))[0]:
                raise Undecided("a motion seems to grow whose waves are too short to examine")

    def _far_suspects(self) -> list[complex]:
        """Where to look: at the first and the fastest far root, and where a rising trend passes zero."""
        pencil = self.pencil
        far = np.array([root for root in self.roots[self.far] if self._probing_mesh(root)], complex)
        places = []
        if len(far):
            fastest = far[pencil.exponents(far).real.argmax()]
            # The mesh may have a root grow far faster than the true ones of its frequency do.
            places += [far[0], fastest, pencil.root(1j * pencil.exponents(fastest).imag)]
        waves = self.roots[self.is_resolved & (self.roots.imag > np.abs(self.roots.real))]
        if not pencil.squared and len(waves) >= FEWEST_MODES // 2:
            trend = waves[[len(waves) // 4, len(waves) // 2, 3 * len(waves) // 4]]
            rises = np.diff(trend.real)
            first, second = rises / (np.diff(trend.imag) + 1e-300)
            if (rises > _round_off(self.found, trend[1:])).all() and second > first / 2 and trend[-1].real < 0:
                places.append(2j * (trend[-1].imag - trend[-1].real / second))
        return [root for root in dict.fromkeys(places) if root]

    def _probing_mesh(self, root: complex) -> Mesh | None:
        """One that resolves the waves of this root, unless it would be too large."""
        pencil = self.pencil
        turns = pencil.motions.waves.travelling(pencil.exponents(np.array([root])), pencil.mesh)[0]
        parts = np.ceil(turns / GROWING_TURN).clip(1)
        return pencil.mesh.split(parts) if (parts.mean() - FAR_BEYOND) * pencil.size < MOST_PROBED else None

    def grows_far_beyond(self, root: complex) -> bool:
        """Whether motions like this one also grow with far shorter waves."""
        wave_number = (self.turns(np.array([root]))[0] / (self.watching.b - self.watching.a)).max()
        near, far = self.pencil.motions.waves.radius(wave_number * np.array([1, FAR_BEYOND]))
        growing = self._growing_near(root * self.pencil.root(far / near))
        return bool(self.turns(growing).max(initial=0.0) > FAR_BEYOND / 2 * GROWING_TURN)

    def _growing_near(self, root: complex) -> Array:
        """The true roots next to one that the mesh does not resolve, if they grow."""
        if (mesh := self._probing_mesh(root)) is None:
            return np.zeros(0)
        finer = Pencil(self.pencil.motions, mesh, squared=self.pencil.squared)
        found = Shifted(finer, root, abs(root)).glance(PROBING_STEPS)
        close = np.argsort(np.abs(found.roots - root))[:2]
        close = close[_lead(finer, found.roots[close]) > _round_off(found, found.roots[close])]
        if not len(close):
            return np.zeros(0)
        checked = Checked(finer, found.roots[close], found.modes(close))
        checked.sharpen(RESOLVED_MODE * np.abs(checked.roots))
        return checked.roots[_grows(checked)]

    def growth(self) -> Growth:
        checked = self.checked
        grows = _grows(checked)
        roots = self.roots.copy()
        errors = _round_off(self.found, roots) / (10 if self.pencil.squared else 1)
        errors[self.near] = np.where(grows, _doubts(checked), np.maximum(_doubts(checked), errors[self.near]))
        # Those that do not grow keep the mesh's frequencies, so that two copies of a root stay equal.
        calm = roots[self.near].real if self.pencil.squared else checked.roots.real + 1j * roots[self.near].imag
        roots[self.near] = np.where(grows, checked.roots, calm)
        kept = self.is_resolved.copy()
        kept[self.far] = False
        kept[self.near[~grows & (_lead(self.pencil, roots[self.near]) > errors[self.near])]] = False
        kept[self.near[grows]] = True
        exponents = _all_exponents(self.pencil, roots[kept], errors[kept], self.roots[kept].imag != 0)
        return Growth(int((1 + checked.paired)[grows].sum()), *exponents, self.pencil.mesh)


def _estimates(pencil: Pencil, reach: float) -> Estimates:
    """All roots. Of a large problem, the lowest ones, until none grows in their outer half or fast beyond."""
    waves = pencil.motions.waves
    radius = abs(pencil.root(waves.radius_of(FEWEST_MODES // 2)))
    count = 2 * FEWEST_MODES + int(waves.travelling(np.zeros(1), pencil.mesh).sum() / 2)
    while pencil.operator_size > max(WHOLE_SPECTRUM, 10 * count):
        found = lowest(pencil, count, radius)
        outermost = np.abs(found.roots[_lead(pencil, found.roots) > _round_off(found, found.roots)]).max(initial=reach)
        if found.covered > max(2 * outermost, abs(pencil.root(waves.last_band[1]))) and not has_growth_beyond(found):
            return found
        count *= 3
    found = lowest(pencil, FEWEST_MODES // 2, radius, every=True)
    return found.confirmed(np.flatnonzero(_lead(pencil, found.roots) > 0))


def _lead(pencil: Pencil, roots: Array) -> Array:
    """How far each root lies among those that grow. In s², all do but the negative real ones."""
    return np.where(roots.real < 0, np.abs(roots.imag), np.abs(roots)) if pencil.squared else roots.real


def _round_off(found: Estimates, roots: Array) -> Array:
    """That of these estimates. It grows with their distance from the shift."""
    sizes = np.abs(roots)
    return NEUTRAL * sizes * np.maximum(10 * sizes / found.radius, 1)


def _lead_changes(checked: Checked) -> Array:
    """From the coarse mesh to the fine one."""
    return np.abs(_lead(checked.fine, checked.roots) - _lead(checked.fine, checked.roots - checked.changes))


def _doubts(checked: Checked) -> Array:
    """Of the leads. The error of a frequency does not hide a slight growth."""
    return checked.doubts - 2 * np.maximum(np.abs(checked.changes) - _lead_changes(checked), 0)


def _grows(checked: Checked) -> Array:
    is_sharp = checked.errors < BLURRED * np.abs(checked.roots)
    return is_sharp & (_lead(checked.fine, checked.roots) > _doubts(checked))


def _all_exponents(pencil: Pencil, roots: Array, errors: Array, paired: Array) -> tuple[Array, Array]:
    """With their errors, from the upper roots."""
    exponents = pencil.exponents(np.append(roots, roots[paired].conj()))
    errors = np.append(errors, errors[paired])
    if pencil.squared:
        errors = np.tile(errors / np.maximum(2 * np.abs(exponents), np.sqrt(errors) + 1e-300), 2)
        exponents = np.append(exponents, -exponents)
    order = np.argsort(np.abs(exponents), kind="stable")
    return exponents[order], errors[order]
