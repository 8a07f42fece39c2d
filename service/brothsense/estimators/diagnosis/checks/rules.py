"""The compiled rules of `ResidualChecks`: when each check is raised, and when it is cleared.

The subjects are the online channels, then the analytes, then the adapted parameters. Every rule
holds on to a finding for longer than it takes to raise it, so that noise does not raise a series.
"""

import math

import numpy as np

from brothsense.arrays import Floats, Ints, Record, Records
from brothsense.estimators.contract import (
    ACCEPTED,
    CHANGE,
    DISPUTED,
    DROPOUT,
    EXTRAPOLATED,
    FROZEN,
    UNMATCHED,
    Z_95,
)
from brothsense.jit import inner, kernel
from brothsense.models.kernels.system import clip

# The checks, each a column of the flags. A raised flag's code is a verdict for the first two, and
# a side, -1 or +1, for the rest.
FAILED, UNUSABLE, MISFIT, SURPRISE, MOVED, AT_BOUND = CHECKS = range(6)


def _floats(*names: str) -> np.dtype[np.void]:
    """Records that a state can keep as plain floats."""
    return np.dtype([(name, float) for name in names])


FLAG = _floats(
    "code",  # zero while it is not raised
    "onset",
    "expected",  # these two for the message
    "found",
    "count",  # of signs of trouble in the present series
    "first",  # when that series began
    "last",  # when there was last such a sign
    "good",  # readings since then
)
HISTORY = _floats(
    # Of a channel or an analyte:
    "read_at",
    "interval",  # between its last two readings
    "typical",  # its recent surprise
    "side",  # of the present series
    "changed_at",  # when the estimator last confirmed a change
    # Of an analyte:
    "below",  # cumulative sums of its surprises
    "above",
    "value",  # the last one, until the next estimate turns it into a gap
    "gap",  # from the estimate to that value
    "margin",  # half of that value's 95 % interval
    # Of a parameter, on its own scale:
    "anchor",  # an earlier estimate
    "anchor_variance",
    "anchored_at",
    "reach",  # within this of the anchor it has come back
    "worded",  # the estimate that the message gives
)
PARAMETER = np.dtype(
    [
        ("column", np.int64),  # among the quantities
        ("logarithmic", np.bool_),
        ("start", float),  # these on its own scale
        ("lower", float),  # NaN for a bound that is not watched
        ("upper", float),
        ("drift", float),
        ("relative_drift", float),
    ],
    align=True,
)

_LEAST_READINGS = 3
_FAULT_H, _MISFIT_H, _BOUND_H = 0.15, 0.25, 1.0  # for which each must last
_MISFIT_WITH_RIVALS_H = 1.5  # which gives them time to find its cause
_LONG_AT_BOUND_H, _STRAIN_SD = 12.0, 2.5  # see `_check_bound`
_RECOVERY_H, _UNDISPUTED_H = 0.5, 1.0
_UNREAD_H = 3.0  # after which nothing more is said of a channel
_RAISE_SD, _CLEAR_SD = 3.0, 1.5
_ALLOWED_SD, _ALLOWED_WITH_RIVALS_SD = 1.0, 2.0  # rivals find what is smaller, if it has a cause
_GROSS_SD = 5.0
_NEAR_SD, _FAST_SD = 2.0, 6.0  # of a parameter's move
_ANCHOR_H, _OLDEST_ANCHOR_H = 3.0, 12.0
_AT_BOUND, _OFF_BOUND = 0.01, 0.1  # shares of the way from the bound to the start value
_LEAST_WIDENING, _MOST_WIDENING = 2.0, 10.0


@kernel
def run_checks(
    steps: Records,
    observations: Records,
    judgements: Records,
    table: Floats,
    n_online: int,
    measures: Ints,
    parameters: Records,
    is_plain: bool,
    widens: bool,
    flags: Records,
    histories: Records,
) -> tuple[int, int, bool]:
    """Go through the steps in place, up to the first estimate whose findings are new.

    `measures` has each analyte's quantity, or -1. Returns the steps and the rows that are done,
    and whether the last of those rows is such an estimate.
    """
    before, n_channels, row = flags.copy(), n_online + len(measures), 0
    for s in range(len(steps)):
        step = steps[s]
        for k in range(step.first, step.stop):
            seen, judged = observations[k], judgements[k]
            own, history = flags[seen.channel], histories[seen.channel]
            if seen.channel < n_online:
                _check_reading(own, history, seen.time, judged, is_plain)
            elif not math.isnan(judged.surprise):
                _check_result(own, history, seen, judged, is_plain)
        if step.stop > step.first:  # so that a forecast keeps what stands
            _forget_unread(flags, histories, n_online, step.end)
        if not step.reports:
            continue
        estimate, changed_at = table[row], 0.0
        strained_at = math.inf if is_plain else -math.inf
        for c in range(n_channels):
            changed_at = max(changed_at, histories[c].changed_at)
            if abs(histories[c].typical) > (_CLEAR_SD if c < n_online else _STRAIN_SD):
                strained_at = max(strained_at, histories[c].read_at)
        for p in range(len(parameters)):
            own, history = flags[n_channels + p], histories[n_channels + p]
            _check_bound(own[AT_BOUND], parameters[p], estimate, step.end, strained_at)
            if is_plain:
                _check_move(own[MOVED], history, parameters[p], estimate, step.end, changed_at)
        if widens:
            _widen(flags, histories, parameters, estimate)
            for a in range(len(measures)):
                if measures[a] >= 0:
                    _open_toward(
                        flags[n_online + a], histories[n_online + a], estimate[measures[a]]
                    )
        row += 1
        if _differ(flags, before):
            return s + 1, row, True
    return len(steps), row, False


@inner
def _differ(flags: Records, before: Records) -> bool:
    for i in range(flags.shape[0]):
        for j in range(flags.shape[1]):
            now, then = flags[i, j], before[i, j]
            if now.code != then.code or now.onset != then.onset or now.found != then.found:
                return True
    return False


@inner
def _set(flag: Record, code: float) -> None:
    if not flag.code:
        flag.onset = flag.first
    flag.code = code


@inner
def _debounce(flag: Record, code: int, time: float, hours: float) -> None:
    """Raise the flag after a series of codes that lasts `hours`; clear it after one of zeros."""
    if code:
        if not flag.count:
            flag.first = time
        flag.count, flag.last, flag.good = flag.count + 1, time, 0
        if flag.code or (flag.count >= _LEAST_READINGS and time - flag.first >= hours):
            _set(flag, code)
    else:
        flag.count, flag.good = 0, flag.good + 1
        if flag.good >= _LEAST_READINGS and time - flag.last > _RECOVERY_H:
            flag.code = 0


@inner
def _check_reading(
    flags: Records, history: Record, time: float, judged: Record, is_plain: bool
) -> None:
    verdict = judged.verdict
    history.interval, history.read_at = time - history.read_at, time
    has_failed = verdict in (FROZEN, DROPOUT)
    _debounce(flags[FAILED], verdict * has_failed, time, _FAULT_H)
    _debounce(flags[UNUSABLE], verdict * (verdict in (EXTRAPOLATED, UNMATCHED)), time, _FAULT_H)
    if flags[FAILED].code and has_failed:  # that explains it, and it no longer moves the estimate
        flags[MISFIT].code = flags[MISFIT].count = 0
    elif not has_failed and not math.isnan(judged.surprise):
        _check_misfit(flags[MISFIT], history, time, judged, is_plain)


@inner
def _check_misfit(
    flag: Record, history: Record, time: float, judged: Record, is_plain: bool
) -> None:
    """Raised once most readings of a quarter of an hour are far off, on one side."""
    most = Z_95 * _MOST_WIDENING
    surprise, side = clip(judged.surprise, -most, most), math.copysign(1.0, judged.surprise)
    share = min(history.interval / _MISFIT_H, 1 / _LEAST_READINGS)
    history.typical += share * (surprise - history.typical)
    is_change = is_plain and judged.verdict == CHANGE
    if is_change:
        history.changed_at = time
    if judged.verdict in (DISPUTED, CHANGE):
        flag.last = time
    if abs(surprise) > _RAISE_SD or is_change:
        if not flag.count or side != history.side:
            flag.count, flag.first, history.side = 0, time, side
        flag.count += 1
        lasts = time - flag.first >= (_MISFIT_H if is_plain else _MISFIT_WITH_RIVALS_H)
        if is_change or (flag.count >= _LEAST_READINGS and lasts):
            _set(flag, side)
            flag.last = time
    else:
        flag.count = max(flag.count - 1, 0)
        if abs(history.typical) <= _CLEAR_SD and time - flag.last > _UNDISPUTED_H and flag.code:
            flag.code = flag.count = 0


@inner
def _forget_unread(flags: Records, histories: Records, n_online: int, time: float) -> None:
    for c in range(n_online):
        if time - histories[c].read_at > max(_UNREAD_H, _LEAST_READINGS * histories[c].interval):
            for check in (FAILED, UNUSABLE, MISFIT):
                flags[c, check].code = flags[c, check].count = 0


@inner
def _check_result(
    flags: Records, history: Record, seen: Record, judged: Record, is_plain: bool
) -> None:
    misfit, single, surprise = flags[MISFIT], flags[SURPRISE], judged.surprise
    history.read_at = seen.time
    if max(history.below, history.above) == 0:
        misfit.first = seen.time
    allowed = _ALLOWED_SD if is_plain else _ALLOWED_WITH_RIVALS_SD
    # With rivals, one that explains a gross surprise is a finding already.
    counted = surprise if is_plain or abs(surprise) <= _GROSS_SD else 0.0
    history.below = _cumulate(history.below, -counted, allowed)
    history.above = _cumulate(history.above, counted, allowed)
    if max(history.below, history.above) > (_CLEAR_SD if misfit.code else _RAISE_SD):
        _set(misfit, 1.0 if history.above > history.below else -1.0)
    else:
        misfit.code = 0
    if is_plain and judged.verdict != ACCEPTED:
        single.first = single.last = seen.time
        single.expected, single.found = judged.predicted, seen.value
        _set(single, math.copysign(1.0, surprise))
        if judged.verdict == CHANGE:
            history.changed_at = seen.time
    elif seen.time > single.last:
        single.code = 0
    elif single.code:
        return  # another value of the same moment settles nothing
    history.typical = 0.0 if judged.verdict == CHANGE else surprise  # a change was followed
    history.value, history.gap, history.margin = seen.value, math.nan, Z_95 * seen.sd
    if surprise == 0:  # as for a detection limit that the estimate is well within
        history.gap = history.margin = 0.0


@inner
def _cumulate(total: float, surprise: float, allowed: float) -> float:
    """Sums what exceeds the `allowed` surprise. No single value, such as a typo, can raise the
    flag, and the sum is capped so that a few good ones clear it."""
    return clip(total + min(surprise - allowed, _RAISE_SD - 1), 0.0, _RAISE_SD + 1)


@inner
def _scaled(parameter: Record, value: float) -> float:
    return math.log(value) if parameter.logarithmic else value


@inner
def _check_bound(
    flag: Record, parameter: Record, estimate: Floats, time: float, strained_at: float
) -> None:
    """Rivals find a parameter that has changed. So with them, a bound is reported soon only if
    the data have disagreed with the model since it was reached."""
    value, side = _scaled(parameter, estimate[parameter.column, 0]), 0
    near = _OFF_BOUND if flag.code or flag.count else _AT_BOUND
    if value - parameter.lower <= near * (parameter.start - parameter.lower):
        side = -1
    elif parameter.upper - value <= near * (parameter.upper - parameter.start):
        side = 1
    is_strained = flag.count > 0 and strained_at > flag.first
    _debounce(flag, side, time, _BOUND_H if is_strained else _LONG_AT_BOUND_H)


@inner
def _check_move(
    flag: Record,
    history: Record,
    parameter: Record,
    estimate: Floats,
    time: float,
    changed_at: float,
) -> None:
    """An estimate should stay within what its earlier variance, and the drift since, allow."""
    own = estimate[parameter.column]
    value = _scaled(parameter, own[0])
    move, age = value - history.anchor, time - history.anchored_at
    if flag.code:
        is_away = abs(move) > history.reach
        _debounce(flag, (1 if move > 0 else -1) * is_away, time, 0.0)
        if is_away and abs(value - history.worded) > 0.1 * abs(move):
            history.worded, flag.found = value, own[0]
        return
    drift = parameter.drift + parameter.relative_drift * abs(history.anchor)
    sd = math.sqrt(history.anchor_variance + drift * drift * age)
    is_after_change = changed_at > 0 and time - changed_at <= _UNDISPUTED_H
    limit = sd * (_RAISE_SD if is_after_change else _FAST_SD)
    is_near = not abs(move) > _NEAR_SD * sd
    if is_near:
        flag.first = time
    if abs(move) > limit > 0:
        _set(flag, math.copysign(1.0, move))
        flag.expected = math.exp(history.anchor) if parameter.logarithmic else history.anchor
        flag.found, flag.last, flag.good = own[0], time, 0
        history.worded, history.reach = value, limit / 2
    elif history.anchor_variance == 0 or age >= (_ANCHOR_H if is_near else _OLDEST_ANCHOR_H):
        width = _scaled(parameter, own[2]) - _scaled(parameter, own[1])
        history.anchor, history.anchored_at = value, time
        history.anchor_variance = (width / (2 * Z_95)) ** 2


@inner
def _widen(flags: Records, histories: Records, parameters: Records, estimate: Floats) -> None:
    """By as much as the intervals of the predictions fall short."""
    factor = 1.0
    for i in range(len(flags)):
        if flags[i, MISFIT].code:
            factor = max(factor, _LEAST_WIDENING, abs(histories[i].typical) / Z_95)
        elif flags[i, SURPRISE].code or flags[i, MOVED].code or flags[i, AT_BOUND].code:
            factor = max(factor, _LEAST_WIDENING)
    if factor == 1:
        return
    factor = min(factor, _MOST_WIDENING)
    for j in range(len(estimate)):
        p = j - parameters[0].column if len(parameters) else -1
        value = estimate[j, 0]
        is_factor = 0 <= p < len(parameters) and parameters[p].logarithmic and value > 0
        for end in (1, 2):
            if is_factor:
                estimate[j, end] = value * min((estimate[j, end] / value) ** factor, 1e30)
            else:
                estimate[j, end] = value + factor * (estimate[j, end] - value)


@inner
def _open_toward(flags: Records, history: Record, quantity: Floats) -> None:
    """If the lab was right, the estimate is still about as far off as it was then."""
    if math.isnan(history.gap):
        history.gap = history.value - quantity[0]
    if flags[MISFIT].code or flags[SURPRISE].code:
        centre = quantity[0] + history.gap
        quantity[1] = clip(quantity[1], -math.inf, centre - history.margin)
        quantity[2] = clip(quantity[2], centre + history.margin, math.inf)
