"""Moves points through time, and stops each at every switch that it meets.

The modes are held for a stretch, so the ordinary integrator sees smooth rates. A stretch ends where
a switch's slope says that it will be reached, and is tried again shorter if one was or may have
been passed. A block of points goes together while it can, and the others go on alone.
"""

import numpy as np

from brothsense.arrays import Floats
from brothsense.jit import GIVEN_ROW, NUMBER, TABLE, WHOLE, inner, part
from brothsense.models.kernels.compiler import LANES
from brothsense.models.kernels.integrator import integrate_smooth
from brothsense.models.kernels.switching.modes import (
    FREE,
    MARGIN,
    ON,
    PUSH,
    SLOPE,
    STILL,
    VALUE,
    VIEW,
    Layout,
    choose_modes,
    instant,
    layout_of,
    look,
    slides,
    widened,
)
from brothsense.models.kernels.system import SYSTEM, System, bounded, load, new_block
from brothsense.models.kernels.vectors import copy

_LONGEST_H = 0.25  # over which a switch of states is judged by its two ends
_WIDEST_ANGLE = 0.5
_SLIDING_MARGINS = 1e4  # by which a sliding point may stray before it has left its surface
# A controller with a lag switches ever faster, and never slides. After this many tries, and one
# more for each dwell time, modes are held for that time, as by a controller that takes samples.
_TRIES, _DWELL_H = 500, 1e-4
_HOPELESS = -1e6


@part(SYSTEM, TABLE, GIVEN_ROW, NUMBER, NUMBER)
def integrate_switched(
    system: System, points: Floats, inputs: Floats, start: float, end: float
) -> bool:
    own, (rows, count) = layout_of(system), points.shape
    components = np.empty(rows + own.n_switches, system.components.dtype)
    for j in range(len(components)):  # the modes travel as further components of a point
        components[j] = system.components[min(j, rows - 1)]
        if j >= rows:
            components[j].row, components[j].logarithmic = own.first_row + j - rows, False
    system = System(*system[:-1], components)
    most = min(count, LANES)
    block = widened(system, new_block(system, inputs, most), most)
    views = np.empty((2, 4, own.n_watched, LANES))
    is_done = np.empty(LANES, np.bool_)
    stretches = int(np.ceil((end - start) / _LONGEST_H)) if own.n_timed < own.n_switches else 1
    for first in range(0, count, LANES):
        lanes = min(LANES, count - first)
        group, time = np.empty((len(components), lanes)), start
        for left in range(stretches, 0, -1):
            stop = time + (end - time) / left if left > 1 else end
            _begin(system, block, points, first, group, time, views[0])
            calm = -1
            for i in range(lanes):
                is_done[i] = _reach(own, group, views[0], i, own.n_switches, 0.0) >= stop - time
                calm = i if is_done[i] else calm
            if calm >= 0:
                for j in range(len(group)):
                    for i in range(lanes):
                        group[j, i] = group[j, i if is_done[i] else calm]
                _try(system, block, group, inputs, time, stop, views[1])
                for i in range(lanes):
                    is_done[i] &= _is_sound(system, group, views, i, own.n_switches, stop - time)
                    for j in range(system.n_states if is_done[i] else 0):
                        points[j, first + i] = group[j, i]
            for i in range(lanes):
                if not is_done[i]:
                    _go_alone(system, block, points, first + i, inputs, time, stop, views)
            time = stop
    return True


@part(SYSTEM, TABLE, TABLE, WHOLE, GIVEN_ROW, NUMBER, NUMBER, TABLE.copy(ndim=4))
def _go_alone(
    system: System,
    block: Floats,
    points: Floats,
    column: int,
    inputs: Floats,
    time: float,
    end: float,
    views: Floats,
) -> bool:
    own, point = layout_of(system), np.empty((len(system.components), 1))
    longest, caution, credit = end - time, 0.0, float(_TRIES)
    while time < end:
        if credit < _HOPELESS or not _is_finite(system, points, column):
            for j in range(system.n_states):
                points[j, column] = np.nan
            break
        _begin(system, block, points, column, point, time, views[0])
        watched, shortest = own.n_switches if credit > 0 else own.n_timed, 2 * instant(time)
        hours = min(longest, _reach(own, point, views[0], 0, watched, caution))
        hours = max(hours if watched == own.n_switches else min(hours, _DWELL_H), shortest)
        stop = min(time + hours, end)
        _try(system, block, point, inputs, time, stop, views[1])
        credit -= 1
        if hours <= shortest or _is_sound(system, point, views, 0, watched, stop - time):
            for j in range(system.n_states):
                points[j, column] = point[j, 0]
            credit += (stop - time) / _DWELL_H
            time, longest, caution = stop, 4 * longest, caution / 4
        else:
            longest, caution = (stop - time) / 2, max(caution, 1 / (stop - time))
    return True


@inner
def _place(system: System, block: Floats, group: Floats, time: float) -> None:
    lanes = group.shape[1]
    load(system, block, group, 0, lanes)
    for i in range(lanes):
        block[system.time_row, i] = time
        for j in range(system.n_states):
            block[j, i] = bounded(block[j, i], system.components[j])


@part(SYSTEM, TABLE, TABLE, WHOLE, TABLE, NUMBER, VIEW)
def _begin(
    system: System,
    block: Floats,
    points: Floats,
    first: int,
    group: Floats,
    time: float,
    view: Floats,
) -> bool:
    """Fill `group` with points from column `first` on, and with their modes."""
    own, (rows, lanes) = layout_of(system), (len(points), group.shape[1])
    for j in range(rows):
        copy(points[j, first:], group[j], lanes)
    _place(system, block, group, time + instant(time))
    choose_modes(system, block, lanes, view)
    for k in range(own.n_switches):
        copy(block[own.first_row + k], group[rows + k], lanes)
    return True


@part(SYSTEM, TABLE, TABLE, GIVEN_ROW, NUMBER, NUMBER, VIEW)
def _try(
    system: System,
    block: Floats,
    group: Floats,
    inputs: Floats,
    time: float,
    stop: float,
    view: Floats,
) -> bool:
    """Advance `group` in its modes, and look at the switches where it arrives."""
    integrate_smooth(system, group, inputs, time, stop)
    _place(system, block, group, max(stop - instant(time), time + instant(time)))
    return look(system, block, group.shape[1], view)


@inner
def _reach(own: Layout, group: Floats, view: Floats, i: int, watched: int, caution: float) -> float:
    """The hours until the first of the `watched` switches, by their slopes.

    With caution it is less by a term of second order, so that a curved path stops short too.
    """
    reach = np.inf
    for k in range(own.n_switches, own.n_watched):
        if abs(view[SLOPE, k, i]) * reach > _WIDEST_ANGLE:
            reach = _WIDEST_ANGLE / abs(view[SLOPE, k, i])
    for k in range(watched):
        mode = group[len(group) - own.n_switches + k, i]
        side, margin = 1.0 if mode > 0 else -1.0, view[MARGIN, k, i]
        distance, speed = side * view[VALUE, k, i], -side * view[SLOPE, k, i]
        if abs(mode) == ON and 0 < speed < np.inf and (k < own.n_timed or distance > margin):
            if k < own.n_timed:  # a quarter of its margin is the instant already gone
                hours = (distance + margin / 4) / speed
            else:  # past this one may lie a bound, which would hide by how much it was passed
                hours = (distance - margin / 2) / speed
            hours /= 1 + hours * (caution if k < own.n_timed else caution + 0.5)
            reach = hours if hours < reach else reach
    return reach


@inner
def _is_sound(
    system: System, group: Floats, views: Floats, i: int, watched: int, hours: float
) -> bool:
    """Whether no switch was passed between the two views, not even there and back."""
    own, before, after = layout_of(system), views[0], views[1]
    for k in range(watched):
        mode, margin = group[len(group) - own.n_switches + k, i], before[MARGIN, k, i]
        if slides(mode):
            if abs(after[VALUE, k, i]) > _SLIDING_MARGINS * margin:
                return False
        elif mode != FREE:
            side = 1.0 if mode > 0 else -1.0
            first, last = side * before[VALUE, k, i], side * after[VALUE, k, i]
            # A path with one bend stays beyond the tangent at its nearer end.
            leaving, arriving = side * before[SLOPE, k, i], side * after[SLOPE, k, i]
            least = min(last, first + hours / 2 * leaving, last - hours / 2 * arriving)
            is_at_bound = arriving == 0 and side * after[PUSH, k, i] < -STILL * margin
            if -np.inf < least < -2 * margin or (last <= margin and is_at_bound):
                return False
    return _is_finite(system, group, i)


@inner
def _is_finite(system: System, points: Floats, column: int) -> bool:
    total = 0.0
    for j in range(system.n_states):
        total += abs(points[j, column])
    return bool(total < np.inf)
