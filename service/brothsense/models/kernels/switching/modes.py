"""On which side of each switch a point is, or whether it slides along one.

Where the rates on both sides of a switch lead back to it, a point would chatter. In the limit it
slides, with the mix of both sides' rates that keeps it on the switch (Filippov 1988). So an uptake
of `2 * step(S)` takes just what is fed while S is empty. All of this works on the lanes of a block.
"""

from typing import NamedTuple

import numpy as np
from numba import boolean

from brothsense.arrays import Floats
from brothsense.jit import TABLE, WHOLE, inner, part, routine
from brothsense.models.kernels.compiler import LANES, call, word
from brothsense.models.kernels.packs import WIDTH, lane, read, write
from brothsense.models.kernels.stepping import evaluate_rates, held
from brothsense.models.kernels.system import SYSTEM, System
from brothsense.models.kernels.vectors import aligned, copy

# Modes. That of a sliding switch is the number of its surface from 1, negative if it faces the
# other way: `step(S - a)` and `step(a - S)` are two switches on one surface.
ON, OFF, FREE = np.inf, -np.inf, 0.0
# The planes of a view, each by switch and lane. A push is the slope, unless that is zero because
# a bound holds a state: then it is what the slope would be without the bound.
VALUE, SLOPE, PUSH, MARGIN = range(4)
VIEW = TABLE.copy(ndim=3)
# Within its margin of zero, a switch has been reached. That is this share of its terms' sizes.
PRECISION = 1e-11
STILL = 1e3  # margins an hour, below which a switch does not move
_MOST_SURFACES = 5
_SWEEPS = 200


class Layout(NamedTuple):
    """What `System.switches` points to, after the addresses of the two hooks."""

    functions: int  # addresses of formulas: the switches and angles, and then their tangents
    sizes: int  # likewise, with no cancellation in the tangents
    first_row: int  # of the modes in a block; the direction for the tangents follows them
    n_timed: int
    n_unnested: int
    n_switches: int
    n_watched: int  # switches and angles


@inner
def layout_of(system: System) -> Layout:
    at = system.switches
    return Layout(
        word(at, 2), word(at, 3), word(at, 4), word(at, 5), word(at, 6), word(at, 7), word(at, 8)
    )


@routine
def widened(system: System, block: Floats, lanes: int) -> Floats:
    """A copy of a block's arguments, with room for the results of any of the model's formulas."""
    results = max(system.n_states, system.n_outputs, 2 * layout_of(system).n_watched)
    rows = system.time_row + 1 + results
    wide = aligned(rows * LANES).reshape((rows, LANES))
    for j in range(system.time_row + 1):
        for i in range(0, lanes, WIDTH):
            write(wide, (j, i), read(block, (j, i)))
    return wide


@inner
def instant(time: float) -> float:
    """Switches are looked at this far inside a stretch, as its ends may lie right on them."""
    return PRECISION * (1 + abs(time))


@inner
def slides(mode: float) -> bool:
    return 0 < abs(mode) < ON


@part(SYSTEM, TABLE, WHOLE, VIEW)
def look(system: System, block: Floats, lanes: int, view: Floats) -> bool:
    """Write the values, slopes and pushes in a wide block to `view`."""
    own, n = layout_of(system), system.n_states
    within = np.empty((n, lanes))
    direction, results = own.first_row + own.n_switches, system.time_row + 1
    is_held = False
    evaluate_rates(system, block, lanes)
    for j in range(n):
        lower, upper = system.components[j].lower, system.components[j].upper
        for i in range(lanes):
            rate = block[direction + j, i] = block[results + j, i]
            within[j, i] = lane(held(rate, block[j, i], lower, upper), 0)
            is_held |= within[j, i] != rate
    for i in range(lanes):
        block[direction + n, i] = 1.0
    call(own.functions, block, lanes)
    for k in range(own.n_watched):
        for i in range(lanes):
            view[VALUE, k, i] = block[results + k, i]
            view[SLOPE, k, i] = view[PUSH, k, i] = block[results + own.n_watched + k, i]
    if is_held:
        for j in range(n):
            copy(within[j], block[direction + j], lanes)
        call(own.functions, block, lanes)
        for k in range(own.n_watched):
            for i in range(lanes):
                slope = view[SLOPE, k, i] = block[results + own.n_watched + k, i]
                view[PUSH, k, i] = slope if slope != 0 else view[PUSH, k, i]
    return True


@inner
def _along(system: System, block: Floats, lanes: int, formulas: int, twist: float) -> None:
    """Differentiate by the sizes of the states and of time; a twist makes that any direction."""
    own, n = layout_of(system), system.n_states
    for j in range(n + 1):
        factor = np.cos(twist * (j + 1))
        for i in range(lanes):
            if j < n:
                size = abs(block[j, i]) + system.components[j].negligible
            else:
                size = 4 * (1 + abs(block[system.time_row, i]))
            block[own.first_row + own.n_switches + j, i] = factor * size
    call(formulas, block, lanes)


@part(SYSTEM, TABLE, WHOLE, VIEW)
def choose_modes(system: System, block: Floats, lanes: int, view: Floats) -> bool:
    """Set the modes in a wide block from its states and time, and fill `view` for those modes."""
    own = layout_of(system)
    modes, tangents = block[own.first_row :], block[system.time_row + 1 + own.n_watched :]
    for k in range(own.n_switches):
        for i in range(lanes):
            modes[k, i] = FREE
    look(system, block, lanes, view)
    _along(system, block, lanes, own.sizes, 0.0)
    is_reached = False
    for k in range(own.n_switches):
        for i in range(lanes):
            margin, speed = PRECISION * tangents[k, i], abs(view[PUSH, k, i])
            if k >= own.n_timed and speed < np.inf:  # no stretch is short enough to get nearer
                margin += 4 * instant(block[system.time_row, i]) * speed
            view[MARGIN, k, i] = margin if margin < np.inf else 0.0
            modes[k, i] = ON if view[VALUE, k, i] >= 0 else OFF
            is_reached |= k >= own.n_timed and abs(view[VALUE, k, i]) <= view[MARGIN, k, i]
    if not is_reached:
        return True
    _number_surfaces(system, block, lanes, view)
    shares = _shares(system, block, lanes, view)
    for k in range(own.n_timed, own.n_switches):
        for i in range(lanes):
            if slides(modes[k, i]):
                share = shares[int(abs(modes[k, i])) - 1, i]
                if share == 0 or share == 1:
                    modes[k, i] = ON if (share == 1) == (modes[k, i] > 0) else OFF
    look(system, block, lanes, view)
    for i in range(lanes):
        is_sliding = False
        for k in range(own.n_timed, own.n_switches):
            is_sliding |= slides(modes[k, i])
        for k in range(own.n_unnested, own.n_switches):
            if modes[k, i] == FREE and not is_sliding:
                modes[k, i] = ON if view[VALUE, k, i] >= 0 else OFF
    return True


@routine
def _number_surfaces(system: System, block: Floats, lanes: int, view: Floats) -> None:
    """Let all switches slide that are reached. Those with parallel gradients share a surface."""
    own = layout_of(system)
    modes, tangents = block[own.first_row :], block[system.time_row + 1 + own.n_watched :]
    first = np.empty((own.n_switches, LANES))
    _along(system, block, lanes, own.functions, 1.0)
    for k in range(own.n_switches):
        copy(tangents[k], first[k], lanes)
    _along(system, block, lanes, own.functions, 2.3)
    for i in range(lanes):
        surfaces = 0
        for k in range(own.n_timed, own.n_switches):
            if not abs(view[VALUE, k, i]) <= view[MARGIN, k, i]:
                modes[k, i] = modes[k, i] if k < own.n_unnested else FREE
                continue
            for m in range(own.n_timed, k):
                a, b = first[k, i] * tangents[m, i], first[m, i] * tangents[k, i]
                if slides(modes[m, i]) and abs(a - b) < 1e-7 * abs(a):
                    modes[k, i] = modes[m, i] if first[k, i] * first[m, i] > 0 else -modes[m, i]
            if not slides(modes[k, i]) and surfaces < _MOST_SURFACES:
                surfaces += 1
                modes[k, i] = surfaces


@inner
def _count_surfaces(own: Layout, block: Floats, lanes: int) -> int:
    most = 0.0
    for k in range(own.first_row + own.n_timed, own.first_row + own.n_switches):
        for i in range(lanes):
            most = max(most, abs(block[k, i])) if slides(block[k, i]) else most
    return int(most)


@inner
def _go_to_corner(own: Layout, given: Floats, block: Floats, lanes: int, corner: int) -> None:
    """Put the sliding switches on the sides of their surfaces that the bits of `corner` name."""
    for k in range(own.first_row + own.n_timed, own.first_row + own.n_switches):
        for i in range(lanes):
            mode = given[k, i]
            if slides(mode):
                is_above = (corner >> (int(abs(mode)) - 1)) & 1 == 1
                block[k, i] = ON if is_above == (mode > 0) else OFF


@inner
def _weight(shares: Floats, i: int, corner: int, but: int) -> float:
    weight = 1.0
    for s in range(len(shares)):
        if s != but:
            weight *= shares[s, i] if (corner >> s) & 1 else 1 - shares[s, i]
    return weight


@routine
def _shares(system: System, given: Floats, lanes: int, start: Floats) -> Floats:
    """By surface and lane, the share of time spent above it. `start` is a view with margins."""
    own = layout_of(system)
    surfaces = _count_surfaces(own, given, lanes)
    block = widened(system, given, lanes)
    views = np.empty((1 << surfaces, 4, own.n_watched, LANES))
    for corner in range(len(views)):
        _go_to_corner(own, given, block, lanes, corner)
        look(system, block, lanes, views[corner])
    shares = np.empty((surfaces, LANES))
    for i in range(lanes):
        for s in range(surfaces):
            shares[s, i] = 1.0
        for _ in range(_SWEEPS if surfaces > 1 else 1):  # of Gauss and Seidel's method
            change = 0.0
            for s in range(surfaces):
                k = own.n_timed
                while k < own.n_switches and given[own.first_row + k, i] != s + 1:
                    k += 1
                if k == own.n_switches:
                    continue
                below = above = 0.0
                for corner in range(len(views)):
                    push = _weight(shares, i, corner, s) * views[corner, PUSH, k, i]
                    above += push if (corner >> s) & 1 else 0.0
                    below += 0.0 if (corner >> s) & 1 else push
                still = STILL * start[MARGIN, k, i] if len(start) else 0.0
                share = _share(below, above, views[-1, VALUE, k, i], still)
                change, shares[s, i] = change + abs(share - shares[s, i]), share
            if change < 1e-14:
                break
    return shares


@inner
def _share(below: float, above: float, value: float, still: float) -> float:
    """From how a switch moves on either side. Where that leaves a choice, `step` is as written."""
    if max(abs(below), abs(above)) > still:
        if below > 0:
            return below / (below - above) if above < 0 else 1.0
        if above < 0:
            return 0.0
    return 1.0 if value >= 0 else 0.0


@part(SYSTEM, WHOLE, WHOLE, TABLE, WHOLE, boolean)
def blend(
    system: System, formulas: int, n_results: int, given: Floats, lanes: int, chooses: bool
) -> bool:
    """Correct the results of `formulas` in a block, where its points are on a switch of states.

    With `chooses` the block has no modes yet.
    """
    own, results = layout_of(system), system.time_row + 1
    if own.n_timed == own.n_switches or not (chooses or _count_surfaces(own, given, lanes)):
        return True
    modes = given
    if chooses:
        modes = widened(system, given, lanes)
        choose_modes(system, modes, lanes, np.empty((4, own.n_watched, LANES)))
    shares = _shares(system, modes, lanes, np.empty((0, 0, 0)))
    block = widened(system, modes, lanes)
    for corner in range(1 << len(shares)):
        _go_to_corner(own, modes, block, lanes, corner)
        call(formulas, block, lanes)
        for i in range(lanes):
            weight = _weight(shares, i, corner, -1)
            for j in range(results, results + n_results):
                term = weight * block[j, i] if weight else 0.0
                given[j, i] = given[j, i] + term if corner else term
    return True
