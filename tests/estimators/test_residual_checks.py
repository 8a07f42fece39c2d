"""The checks around every estimator: what raises each finding, what clears it, and the widening."""

import numpy as np
import pytest

from brothsense.engine.findings import by_group, finding_records
from brothsense.engine.journal import MemoryJournal
from brothsense.engine.planner import Planner
from brothsense.estimators.contract import (
    ACCEPTED,
    CHANGE,
    DROPOUT,
    EXTRAPOLATED,
    FROZEN,
    OUTLIER,
    UNMATCHED,
    Z_95,
    blank_estimates,
    no_findings,
)
from brothsense.estimators.diagnosis.checks.residual_checks import ResidualChecks
from brothsense.estimators.findings import Finding
from tests.support.models import MONOD, MONOD_REACTING, WALK
from tests.support.runs import estimate, recording_of, settings_for

HOURS = np.arange(12 * 12 + 1) / 12
MU_MAX = 3  # its column


class Scripted:
    """Estimates are their start values within 10 %, and all agrees, until `script` changes that."""

    def __init__(self, model, script):
        self._model, self._script = model, script

    def start(self):
        return {}

    def advance(self, state, steps):
        spec, estimates = self._model.spec, blank_estimates(self._model, steps)
        starts = [s.initial for s in spec.states.values()]
        starts += [*(p.value for p in self._model.adapted.values()), 0.3]
        estimates.table[:] = np.outer(starts, [1, 1 / 1.1, 1.1])
        estimates.judgements["surprise"] = estimates.judgements["predicted"] = 0.1
        estimates = estimates._replace(findings=no_findings(len(estimates.table)))
        self._script(estimates, steps.table["end"][steps.table["reports"]], steps.observations)
        return state, estimates


def judged(channel, start, end, surprise=0.1, verdict=ACCEPTED):
    def script(estimates, _, seen):
        own = (seen["channel"] == channel) & (seen["time"] >= start) & (seen["time"] < end)
        estimates.judgements["surprise"][own] = surprise
        estimates.judgements["verdict"][own] = verdict

    return script


def mu_max(course):
    def script(estimates, hours, _):
        estimates.table[:, MU_MAX] = np.outer(course(hours), [1, 1 / 1.1, 1.1])

    return script


def checked(*scripts, lab=(), read=HOURS, widens=True, is_plain=True, **tuning):
    """The estimates of 12 h. They must be the same step by step as all at once."""
    settings = settings_for(MONOD, **tuning)
    run = recording_of(settings, {"CER": (read, read), "OUR": (HOURS, HOURS)}, lab)
    journal = MemoryJournal(run.series, {r.result.id: r.result for r in run.reports})
    steps = Planner(settings, journal).plan(0, len(HOURS) - 1)
    inner = Scripted(settings.model, lambda *given: [script(*given) for script in scripts])
    checks = ResidualChecks(settings.model, inner, widens=widens, is_plain=is_plain)
    state, parts = checks.start(), []
    for s in range(len(steps.table)):
        state, part = checks.advance(state, steps.part(s, s + 1))
        parts.append(part)
    whole = checks.advance(checks.start(), steps)[1]
    np.testing.assert_array_equal(np.concatenate([part.table for part in parts]), whole.table)
    assert [findings for part in parts for findings in part.findings] == list(whole.findings)
    return whole


def spans(estimates):
    """For each cause, the first and the last hour at which it stood. It must stand throughout."""
    rows = {}
    for row, findings in enumerate(estimates.findings):
        for finding in findings:
            rows.setdefault(finding.cause, []).append(row)
    assert all(own[-1] - own[0] + 1 == len(own) for own in rows.values())
    return {cause: (round(own[0] / 12, 2), round(own[-1] / 12, 2)) for cause, own in rows.items()}


def widening(estimates, hour):
    value, _, hi = estimates.table[round(hour * 12), 1]
    return (hi - value) / 0.1


@pytest.mark.parametrize(
    ("verdict", "kind", "words"),
    [
        (FROZEN, "sensor", "is frozen"),
        (DROPOUT, "sensor", "almost nothing"),
        (EXTRAPOLATED, "unexplained", "outside the range"),
        (UNMATCHED, "unexplained", "too few channels"),
    ],
)
def test_a_channel_out_of_use_is_one_finding_through_a_short_recovery(verdict, kind, words):
    surprise = 9 if kind == "sensor" else 0  # what is ignored is no misfit
    troubled = [(1, 1.1), (2, 3), (3.3, 4)]
    estimates = checked(*(judged(0, *span, surprise, verdict) for span in troubled))
    assert spans(estimates) == {(kind, "CER"): (2.17, pytest.approx(4.4, abs=0.1))}
    assert (estimates.findings[36][0].onset_h, widening(estimates, 3)) == (2, pytest.approx(1))
    assert words in estimates.findings[36][0].message


def test_the_gas_rates_fail_as_one_group_and_a_misfit_is_another():
    scripts = judged(0, 2, 9, 0, FROZEN), judged(1, 3, 9, 0, DROPOUT), judged(2, 4, 5, 9, OUTLIER)
    groups = by_group(checked(*scripts, lab=[(4, {"X": 3})]).findings[60])
    assert [[finding.subject for finding in group] for group in groups] == [["CER", "OUR"], ["X"]]
    assert "CER is frozen" in groups[0][0].message
    assert "OUR reads almost nothing" in groups[0][0].message


def test_channels_that_keep_disagreeing_are_one_group_and_widen_by_their_misfit():
    scripts = judged(0, 1, 1.15, 30), judged(0, 3, 6, -8), judged(0, 6, 8, -2), judged(1, 4, 5, 3.5)
    estimates = checked(*scripts)
    assert spans(estimates) == {
        ("unexplained", "CER"): (3.25, 7.92),
        ("unexplained", "OUR"): (4.25, 5.92),
    }
    ((cer, our),) = by_group(estimates.findings[60])
    assert cer.message == our.message
    assert "CER has read lower than the model expects since 3.0 h. OUR has read hi" in cer.message
    assert [widening(estimates, h) for h in (2, 5.5, 7.5, 9)] == pytest.approx(
        [1, 8 / Z_95, 2, 1], rel=0.01
    )
    plain = checked(*scripts, widens=False)
    assert list(plain.findings) == list(estimates.findings)
    np.testing.assert_array_equal(plain.table, checked().table)


def test_nothing_more_is_said_of_a_channel_that_is_no_longer_read():
    estimates = checked(judged(0, 1, 9, 8), read=HOURS[:25])
    assert spans(estimates) == {("unexplained", "CER"): (1.25, 5)}


@pytest.mark.parametrize("is_plain", [True, False])
def test_one_surprising_lab_value_opens_the_interval_until_a_later_one_agrees(is_plain):
    lab = [(2, {"S": 25}), (6, {"S": 10})]
    estimates = checked(judged(3, 2, 3, 40, OUTLIER), lab=lab, is_plain=is_plain)
    assert spans(estimates) == ({("unexplained", "S"): (2, 5.92)} if is_plain else {})
    highest = 25 + Z_95 * 0.1 if is_plain else 11
    assert estimates.table[[23, 24, 71, 72], 2, 2] == pytest.approx([11, highest, highest, 11])
    assert (estimates.table[:, 2, 0] == 10).all()


@pytest.mark.parametrize(("is_plain", "surprise"), [(True, 2.2), (False, 3.2)])
def test_lab_values_that_keep_to_one_side_add_up(is_plain, surprise):
    lab = [(hour, {"S": 10.3}) for hour in range(1, 11)]
    assert spans(checked(judged(3, 2, 6, surprise - 1), lab=lab, is_plain=is_plain)) == {}
    estimates = checked(judged(3, 2, 6, surprise), lab=lab, is_plain=is_plain)
    assert spans(estimates) == {("unexplained", "S"): (4, 7.92 if is_plain else 6.92)}
    assert "finding S higher" in estimates.findings[60][0].message
    assert estimates.findings[60][0].onset_h == 2


def test_a_parameter_that_jumps_stands_while_it_stays_away_and_one_that_drifts_does_not():
    jump = mu_max(lambda hours: np.where((hours >= 4) & (hours < 10), 0.1, 0.3))
    estimates = checked(jump)
    assert spans(estimates) == {("unexplained", "mu_max"): (4, 10.42)}
    assert "fallen from 0.3 1/h to about 0.1 1/h" in estimates.findings[60][0].message
    assert spans(checked(jump, is_plain=False)) == {}
    assert spans(checked(mu_max(lambda hours: 0.3 * np.exp(-0.03 * hours)))) == {}


def test_a_confirmed_change_stands_with_the_parameter_that_took_it_up():
    step = mu_max(lambda hours: np.where(hours >= 4, 0.24, 0.3))
    assert spans(checked(step)) == {}
    assert spans(checked(step, judged(0, 4, 4.05, -5, CHANGE))) == {
        ("unexplained", "CER"): (4, 5),
        ("unexplained", "mu_max"): (4, 12),
    }


@pytest.mark.parametrize(
    ("parameter", "bound", "is_found"),
    [
        ({}, 2, True),
        ({}, 0.01, True),
        ({"max": 0.3}, 0.3, False),  # it starts there
        ({"min": 0, "sd": 0.2}, 0, False),  # it may well rest there
        ({"min": 0, "sd": 0.02}, 0, True),
    ],
)
def test_a_parameter_that_sits_at_a_bound(parameter, bound, is_found):
    def course(hours):
        return np.where(((hours >= 1) & (hours < 1.5)) | ((hours >= 4) & (hours < 8)), bound, 0.3)

    tuning = {"is_plain": False, "parameters": {"mu_max": parameter}}
    assert spans(checked(mu_max(course), **tuning)) == {}  # the data do not press on it
    estimates = checked(mu_max(course), judged(0, 4, 5, 2.5), **tuning)
    assert spans(estimates) == ({("unexplained", "mu_max"): (5, 8.42)} if is_found else {})
    assert widening(estimates, 6) == pytest.approx(2 if is_found else 1)


def test_findings_are_merged_with_those_of_the_estimator_inside():
    rivals = Finding("sensor", "CER", 1, 0.6, "a", 3), Finding("input", "F_feed", 1, 0.3, "b", 3)
    estimates = checked(
        lambda estimates, *_: estimates.findings.fill(rivals), judged(0, 2, 9, 0, FROZEN)
    )
    assert estimates.findings[0] is rivals
    assert [(f.subject, f.probability, f.group) for f in estimates.findings[60]] == [
        ("F_feed", 0.3, 3),
        ("CER", 1, 4),
    ]
    assert estimates.findings[60] is estimates.findings[61]


@pytest.mark.parametrize("estimator", ["ukf", "ekf", "pf", "fho", "mhe"])
def test_a_collapse_that_the_plain_estimator_follows_stands_to_the_end(estimator):
    hours = HOURS[:73]
    rate = 0.0039 * np.exp(0.3 * np.minimum(hours, 3)) * np.where(hours < 3, 1, 0.1)
    tuning = {"estimator": estimator, "particles": 500, "diagnosis": False}
    played = estimate(MONOD, {"F_feed": ([0], 0), "CER": (hours, rate)}, **tuning)
    records = finding_records(settings_for(MONOD), played.archive.history("published"))
    assert all(3 < record.raised_h < 4 for record in records)
    assert [(r.kind, r.cleared_h) for r in records if r.subject == "mu_max"] == [
        ("unexplained", None)
    ]


@pytest.mark.parametrize("estimator", ["ukf", "ekf", "pf", "fho", "mhe", "obe"])
def test_every_estimator_gives_the_sd_that_its_surprises_are_measured_in(estimator):
    online = {"F_feed": ([0], 0), "CER": (HOURS[:13], 0.004 * np.exp(0.5 * HOURS[:13]))}
    tuning = {"estimator": estimator, "particles": 100, "diagnosis": False}
    archive = estimate(MONOD_REACTING, online, [(0.5, {"S": 9.5})], **tuning).archive
    rows, (lab,) = archive.history("revised"), archive.assessments
    np.testing.assert_allclose(rows.measured[:, 0], online["CER"][1])
    np.testing.assert_allclose((rows.measured - rows.foretold) / rows.sd, rows.surprise)
    assert (9.5 - lab.predicted) / lab.sd == pytest.approx(lab.surprise)


def test_open_loop_has_no_findings():
    played = estimate(WALK, lab=[(1, {"x": 50}), (2, {"x": 50})], estimator="open-loop")
    assert not any(played.archive.history("revised").findings)
