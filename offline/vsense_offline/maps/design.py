"""Choosing a map's coordinates, and stating the error of every node.

The reduced model has tens or hundreds of coordinates, modal and static. The sensors reveal only a
few combinations of them: a Wiener filter's estimates have the covariance X̂, and its errors E. The
map keeps the principal components of X̂, measured by the stress that they cause on the surface.
They become outputs like any other, so all that the build knows of errors covers them.

A node's error has three parts: E, the components that were left out, and whatever the finished
estimator states for the coordinates beyond their share of E, for its delay and its model's errors.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vsense.model import Array, Model
from vsense_offline.estimators.accuracy import POOR, Smoothed, covariance, error_covariance
from vsense_offline.maps.given_modes import amplitude_readers, omitted_stress
from vsense_offline.maps.shapes import MapShapes, hottest_near
from vsense_offline.maps.surface import Surface, surface_of
from vsense_offline.maps.tensors import DEVIATOR, parts, rms_von_mises
from vsense_offline.modal.linear import LinearModel
from vsense_offline.modal.spectral import SpectralProblem
from vsense_offline.numerics.frequency import adjoint, around_peaks, trapezoid_weights
from vsense_offline.numerics.kalman import square_root
from vsense_offline.rig.channels import Output
from vsense_offline.rig.map import Map
from vsense_offline.rig.methods import Smoother
from vsense_offline.rig.rig import Rig
from vsense_offline.structure import Probe, Structure
from vsense_offline.structure.channels import Weighted
from vsense_offline.structure.load_field import independent_patterns

# Of the highest RMS stress: what the coordinates may leave out at any node. It is far below the
# accuracy wanted, because a real load may stress what the expected one hardly does.
LEFT_OUT = 0.003
# Where the sensors leave a larger error anyway, a fifth of that adds 2 % to it and saves work.
OF_THE_ERROR = 0.2
MOST_LEFT_OUT = 0.015
WORTH_A_WARNING = 0.03
MOST_CHOSEN = 40
MOST_STORED = 40_000_000  # numbers in the model file, which the Pi has to load: 160 MB
MOST_REDUCED = 1000  # coordinates to choose from
ROUNDING = 1e-10  # of the first component's variance, since stresses are in single precision
LINES = 600  # of the spectra, beside those around each resonance
OUTLINE_COORDINATES = 8  # colour the dashboard; each adds 7 kB to a `meta` message


@dataclass(frozen=True, eq=False)
class MapDesign:
    linear: LinearModel  # its last outputs are the coordinates, and its notes tell of them
    surface: Surface  # per Pa of each coordinate
    least_errors: Array  # the coordinates' share of E
    error: Array  # (nodes,): from E, and from the components and modes that were left out
    rms: Array  # (nodes,): the expected von Mises stress

    @classmethod
    def of(cls, rig: Rig, linear: LinearModel) -> "MapDesign":
        table = rig.map
        assert table
        surface, readers = _all_coordinates(rig, linear, table)
        estimated, errors = _covariances(rig, _with_outputs(rig, linear, readers), readers.shape[1])
        shapes, reading = _principal_components(surface, estimated)
        if not shapes.size:
            table.fail("", "the sensors show nothing of any stress there")
        left_out = _left_out(surface, shapes)
        rms = rms_von_mises(surface.stress, shapes)
        unavoidable = rms_von_mises(surface.stress, independent_patterns(errors)).max() / rms.max()
        count = _count(table, left_out, unavoidable, len(surface.nodes))
        kept = shapes[:, :count]
        sizes = np.array([rms_von_mises(surface.stress, shape[:, None]).max() for shape in kept.T])
        reading = sizes[:, None] * reading[:count]
        unknown = independent_patterns(errors + shapes[:, count:] @ shapes[:, count:].T)
        error = rms_von_mises(surface.stress, unknown)
        if not isinstance(linear.structure, Structure):
            error = np.hypot(error, omitted_stress(linear.structure, linear.problem, surface))
        mapped = _with_outputs(rig, linear, readers @ reading.T)
        summary = f"the map has {len(surface.nodes):,} nodes, and the coordinates up to map_{count}"
        warnings = _warnings(linear, left_out[count])
        return cls(
            replace(mapped, notes=(*mapped.notes, summary), warnings=(*mapped.warnings, *warnings)),
            surface.combined(kept / sizes),
            reading @ errors @ reading.T,
            error,
            rms,
        )

    @property
    def minor(self) -> int:
        """The number of coordinates after the first. Each is poorly known if it is small."""
        return len(self.least_errors) - 1

    def completed(self, model: Model, problem: SpectralProblem, smoothed: Smoothed) -> Model:
        """The model that was designed from `linear`, with the map among its extras."""
        coordinates = slice(-len(self.least_errors), None)
        beyond = square_root(error_covariance(problem, smoothed, coordinates) - self.least_errors)
        error = np.hypot(self.error, rms_von_mises(self.surface.stress, beyond))
        names = tuple(channel.name for channel in self.linear.outputs[coordinates])
        extras = MapShapes(names, self.surface, error.astype(np.float32)).extras()
        if model.drawing:
            hottest = hottest_near(model.drawing.points, self.surface.points, self.rms)
            stress = self.surface.stress[hottest, :, :OUTLINE_COORDINATES]
            stress = DEVIATOR @ stress * (hottest >= 0)[:, None, None]
            extras["map_outline"] = stress.transpose(2, 0, 1).astype(np.float16)
        warnings = (*model.warnings, *_poorly_known(error.max() / self.rms.max()))
        return replace(model, extras={**model.extras, **extras}, warnings=warnings)


def _all_coordinates(rig: Rig, linear: LinearModel, table: Map) -> tuple[Surface, Array]:
    """The surface for each elastic coordinate, and the weights on the DOFs that read each.

    The coordinates are read as stresses are, so the calibrated stiffness is in them.
    """
    structure = linear.structure
    modes = linear.problem.modes
    if (count := len(modes.mass)) > MOST_REDUCED:
        table.fail("", f"needs a reduced model of at most {MOST_REDUCED} coordinates, not {count}")
    shapes = linear.basis @ modes.shapes
    elastic = shapes[:, modes.rigid :]
    surface = surface_of(structure, elastic, table)
    if isinstance(structure, Structure):
        readers = structure.stiffness @ elastic
        readers /= np.einsum("dk,dk->k", readers, elastic)
    else:
        readers = amplitude_readers(structure, shapes)[:, modes.rigid :]
        missed = np.eye(count)[modes.rigid :] - readers.T @ shapes
        if rms_von_mises(surface.stress, missed).max() > LEFT_OUT * abs(surface.stress).max():
            table.fail("", "needs the static cases to give every value that the modes give")
    stiffer = rig.calibration.stiffness_scale * rig.calibration.modal_mass_scale
    return replace(surface, displacement=surface.displacement / np.float32(stiffer)), readers


def _with_outputs(rig: Rig, linear: LinearModel, readers: Array) -> LinearModel:
    """With a further output for each column of weights on the DOFs."""
    dofs = np.flatnonzero(readers.any(axis=1))
    places = (Weighted(probe=Probe(dofs, weights[dofs], distributed=True)) for weights in readers.T)
    added = tuple(Output(f"map_{number}", "stress", at) for number, at in enumerate(places, 1))
    for item in rig.sensors + rig.forces + rig.outputs + rig.candidates:
        if item.name.casefold() in {output.name for output in added}:
            item.fail("name", f"{item.name!r} is needed for a coordinate of the map")
    return linear.for_rig(replace(rig, outputs=rig.outputs + added))


def _covariances(rig: Rig, linear: LinearModel, count: int) -> tuple[Array, Array]:
    """X̂ and E of the last `count` outputs, for a filter that may wait for ever."""
    assert isinstance(rig.estimator, Smoother)
    waist = linear.waist(rig.estimator.rolloff)
    hz = _lines(rig, linear)
    amplitudes = np.sqrt(waist.load(hz))
    widths = trapezoid_weights(hz)
    noise = waist.noise * np.sqrt(2 / waist.rate)  # one-sided, per √Hz
    estimated = np.zeros((count, count))
    errors = np.zeros((count, count))
    for part in parts(len(hz), count * amplitudes.shape[1]):
        response = waist.response(hz[part]) * amplitudes[part, None]
        wanted = response[:, -count:] * np.sqrt(widths[part, None, None])
        # Of each independent pattern of load, the filter recovers the share s² / (1 + s²).
        _, sizes, patterns = np.linalg.svd(response[:, : len(noise)] / noise[:, None], False)
        shown = wanted @ adjoint(patterns)
        hidden = wanted - shown @ patterns
        lost = 1 / np.hypot(1, sizes[:, None])
        recovered = shown * sizes[:, None] * lost
        missed = np.concatenate([shown * lost, hidden], axis=2)
        estimated += covariance(recovered, recovered)
        errors += covariance(missed, missed)
    return estimated, errors


def _lines(rig: Rig, linear: LinearModel) -> Array:
    modes = linear.problem.modes
    loads = rig.excitation
    top = min(rig.sample_rate / 2, 2 * max(load.band[1] for load in loads if load.band))
    tones = [tone for load in loads for tone in load.tones]
    centres = np.append(modes.frequencies_hz[modes.elastic], [tone.frequency for tone in tones])
    widths = np.append(modes.ratios, [tone.spread for tone in tones])
    even = np.linspace(0, top, LINES // 2), np.geomspace(1e-4 * top, top, LINES // 2)
    hz = np.unique(np.concatenate([*even, around_peaks(centres, widths)]))
    return hz[(hz > 0) & (hz <= top)]


def _principal_components(surface: Surface, estimated: Array) -> tuple[Array, Array]:
    """Shapes B with B Bᵀ = X̂, the most stressful first, and the rows A with A B = I."""
    factor = independent_patterns(estimated)
    metric = np.zeros_like(estimated)
    for part in parts(len(surface.stress), surface.stress[0].size):
        deviators = (DEVIATOR @ surface.stress[part].astype(float)).reshape(-1, len(metric))
        metric += deviators.T @ deviators
    variances, turn = np.linalg.eigh(factor.T @ metric @ factor)
    kept = np.flatnonzero(variances > ROUNDING * variances.max(initial=0))[::-1]
    shapes = factor @ turn[:, kept]
    return shapes, shapes.T @ metric / variances[kept, None]


def _left_out(surface: Surface, shapes: Array) -> Array:
    """With 0, 1, 2 … components kept, the highest RMS stress of the rest, over that of all."""
    worst = np.zeros(shapes.shape[1])
    for part in parts(len(surface.stress), surface.stress[0].size):
        squares = ((DEVIATOR @ surface.stress[part] @ shapes) ** 2).sum(axis=1)
        worst = np.maximum(worst, squares[:, ::-1].cumsum(axis=1).max(axis=0)[::-1])
    return np.append(np.sqrt(worst / worst[0]), 0.0)


def _count(table: Map, left_out: Array, unavoidable: float, nodes: int) -> int:
    room = MOST_STORED // (9 * nodes)
    if not room or (table.coordinates or 0) > room:
        table.fail("", f"{nodes:,} nodes leave room for {room} coordinates; give a `region`")
    tolerance = np.clip(OF_THE_ERROR * unavoidable, LEFT_OUT, MOST_LEFT_OUT)
    enough = min(int((left_out <= tolerance).argmax()), MOST_CHOSEN, room)
    return min(table.coordinates or enough, len(left_out) - 1)


def _warnings(linear: LinearModel, left_out: float) -> Iterator[str]:
    if left_out > WORTH_A_WARNING:
        yield (
            f"the map's coordinates leave out up to {left_out:.0%} of the highest stress. Its "
            "errors include that; more map.coordinates, or a smaller map.region, would reduce it"
        )
    if not isinstance(linear.structure, Structure) and np.isnan(linear.structure.residual).any():
        yield "where the static cases give no stress, the map has that of the modes alone"


def _poorly_known(share: float) -> Iterator[str]:
    if share > POOR:
        yield (
            f"the map's predicted error reaches {share:.0%} of its highest stress, so it may miss "
            "a hot spot; more sensors or a longer delay would help"
        )
