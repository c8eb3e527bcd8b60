"""The metrics that exist on the line alone: suprema, distances between laws, and modes."""

from collections.abc import Callable

import numpy as np
from scipy.signal import find_peaks

from hbsim.base.arrays import Bools, Floats
from hbsim.integration import divergence
from hbsim.integration.cumulative import Cumulative
from hbsim.integration.line import Line, Panels, prepare
from hbsim.integration.nodes import NodeValues, Value
from hbsim.metrics.mass import NOTICEABLE
from hbsim.metrics.measurement import Measurement

_WHOLE_LINE = np.array([[-np.inf, np.inf]])
_CANDIDATES, _ZOOMS = 4, 3
"""The highest local maxima on the nodes, and how often each is looked at 32 times more closely."""
_FLAT = 1e-7
"""A mode must rise by this share of its height. Less is what rounding can make."""
_NEGLIGIBLE = 1e-9
"""Of the truth's typical height. A Fourier transform leaves ripples far below this."""


def supremum(measurement: Measurement, name: str, region: Floats | None = None) -> Value:
    """Of |f − g|. Values at single points, as where both jump, do not count."""
    line = measurement.line if region is None else measurement.line.within(region)
    divisor, spread = measurement.divisor(as_density=False), _spread(line)
    low, high = line.panels.x[0, 0], line.panels.x[-1, 4]

    def gaps(x: Floats) -> Floats:
        values = _at(line, x).scaled(1, 1 / divisor)
        return np.where((x > low) & (x < high), np.abs(values.f - values.g), 0.0)

    x = _inner_points(line.panels, spread, 3)
    padded, found = np.r_[low, x, high], gaps(x)
    peaks = find_peaks(np.r_[-1, found, -1])[0]
    peaks = peaks[np.argsort(-found[peaks - 1])[:_CANDIDATES]]
    left, right, step = padded[peaks - 1], padded[peaks + 1], 0.0
    best, place = found.max(), x[found.argmax()]
    for _ in range(_ZOOMS):
        closer = np.linspace(left, right, 67, axis=1)
        rows, at = np.arange(len(closer)), (found := gaps(closer[:, 1:-1])).argmax(axis=1) + 1
        left, right, step = closer[rows, at - 1], closer[rows, at + 1], max(found.max() - best, 0)
        if step:
            best, place = found.max(), closer[:, 1:-1].flat[found.argmax()]
    # Beside a pole the gap goes on growing, however close one gets.
    further, nearer = gaps(place + spread * np.array([[-1e-5, 1e-5], [-1e-8, 1e-8]])).max(axis=1)
    if nearer > 1.05 * further and best > 1.05 * nearer > 1e-9 / spread:
        return Value(np.inf, 0.0)
    return Value(best, step + 1e-6 * best)


def kolmogorov(measurement: Measurement, name: str, region: Floats | None = None) -> Value:
    """The largest gap between the distribution functions."""
    if measurement.divisor(as_density=True) == np.inf:
        return measurement.does_not_exist(name)
    line, inside = measurement.line.cut_at_ends(_WHOLE_LINE if region is None else region)
    difference, lacking = _difference(line), abs(measurement.missing)
    if lacking > NOTICEABLE:
        difference = line.panels.at_nodes.f - line.panels.at_nodes.g
    x = np.linspace(line.panels.x[inside, 0], line.panels.x[inside, 4], 17, axis=1)
    value = np.abs(Cumulative(line.panels.x, difference).below(x)).max(initial=0)
    return Value(value, line.panels.gaps(difference).sum() + lacking + line.lost)


def wasserstein(measurement: Measurement, name: str, region: Floats | None = None) -> Value:
    """The area between the distribution functions."""
    line, region = measurement.line, _WHOLE_LINE if region is None else region
    centre, spread, is_open = (
        np.median(prepare(line.truth).draws),
        _spread(line),
        np.isinf(region[0]),
    )
    divisor = measurement.divisor(as_density=True)
    ends = line.panels.x[[0, -1], [0, 4], None] - centre
    far = _at(
        line, centre + (distances := ends * divergence.FAR / divergence.FAR[1])
    ).positive_part()
    sizes = (distances**2 * np.abs(far.f - far.g / divisor) / spread)[is_open]
    lacks_mass = measurement.missing > NOTICEABLE and is_open.any()
    if divisor == np.inf or lacks_mass or divergence.does_not_decay(sizes).any():
        return measurement.does_not_exist(name)

    line = line.refined(lambda x, h: [(np.abs(x - centre) * np.abs(h.f - h.g), 1e-4)])
    line, inside = line.cut_at_ends(region)
    panels, difference = line.panels, _difference(line)
    running = Cumulative(panels.x, difference)
    # Quarters of the panels follow the kinks where the two functions cross.
    x = np.linspace(panels.x[inside, :4].ravel(), panels.x[inside, 1:].ravel(), 5, axis=1)
    gaps = np.abs(np.where(x < centre, running.below(x), running.above(x)))
    value, error = Panels(x, gaps).integrate(gaps)
    # A misplaced mass moves the area by as much as it lies from the centre, or from the ends.
    reach = np.minimum(np.abs(panels.x[:, 2] - centre) + spread, np.ptp(region))
    error += (
        float(panels.gaps(difference) @ reach) + (abs(measurement.missing) + line.lost) * spread
    )
    return Value(value, error + spread * divergence.remainder(sizes))


def modes(measurement: Measurement, name: str, region: Floats | None = None) -> Value:
    """The estimate's local maxima minus the truth's. A plateau is one, and so is a pole."""
    measurement.check_estimate()
    line, (low, high) = measurement.line, (_WHOLE_LINE if region is None else region)[0]
    x = _inner_points(line.panels, spread := _spread(line), 6)
    values = _at(line, x).positive_part()

    def excess(chosen: slice) -> int:
        counted = (x[chosen] >= low) & (x[chosen] <= high)
        is_closed = bool(line.truth.period)
        estimated, true = (
            _peaks(each[chosen] * spread, counted, is_closed) for each in (values.g, values.f)
        )
        return estimated - true

    count = excess(slice(None))
    return Value(float(count), float(abs(count - excess(slice(None, None, 2)))))


def distribution_function(measurement: Measurement) -> Callable[[Floats], Floats]:
    """The integral of the estimate as it is."""
    panels = measurement.line.panels
    return Cumulative(panels.x, panels.at_nodes.g).below


def _peaks(values: Floats, counted: Bools, is_closed: bool) -> int:
    if is_closed:  # A circle is cut at its lowest point, where no mode can lie.
        counted = np.roll(counted, -int(values.argmin()))
        values = np.roll(values, -int(values.argmin()))
    counted = np.r_[False, counted, False]
    logs = np.log(np.r_[0, values, 0].clip(_NEGLIGIBLE))
    # Of equal summits on one plateau, scipy would call each prominent. A slight tilt picks one.
    tilted = logs + _FLAT / 100 * np.linspace(0, 1, len(logs))
    return int(counted[find_peaks(tilted, prominence=_FLAT)[0]].sum())


def _at(line: Line, x: Floats) -> NodeValues:
    return Panels(x, line.evaluate(x)).at_nodes


def _spread(line: Line) -> float:
    return float(np.ptp(np.quantile(prepare(line.truth).draws, [0.1, 0.9])))


def _inner_points(panels: Panels, spread: float, count: int) -> Floats:
    """Points between the nodes, which can lie on a jump or a pole, and not too close together."""
    x = panels.x[:, :1] + panels.widths[:, None] * (np.arange(count) + 0.5) / count
    is_wide = panels.widths > np.maximum(1e-11 * spread, 64 * np.spacing(np.abs(x[:, 0])))
    return x[is_wide].ravel()


def _difference(line: Line) -> Floats:
    """f − g at the nodes, with both made densities of mass one there."""
    values = line.panels.at_nodes.positive_part()
    f, g = (v / line.panels.integrate(v).value for v in (values.f, values.g))
    return f - g
