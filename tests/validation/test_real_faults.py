"""Diagnosis on real runs that went wrong, and on real runs that did not."""

import shutil
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from brothsense.engine.findings import finding_records
from brothsense.engine.recording import play
from brothsense.files.runs.estimates import estimate_columns
from brothsense.offline.replay import choose_files, choose_source, load_past_run, make_tuning
from tests.validation.scoring import ECOLI_ASSAY_SD as ASSAY_SD
from tests.validation.scoring import Z_95, altered, at, last_held, rms, show, start_values

pytestmark = pytest.mark.validation
EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "yeast-raw.toml"
COLLAPSES = [f"002_R0{n}" for n in (1, 2, 5, 6, 7, 8)]
DAY_ONE_ENDS_H = {"F4": 5.8, "F6": 6.0, "F7": 8.45}
DELAY_H = 1.0


def replayed(source, files, delay=None, **tuning):
    """The published estimates, and the findings."""
    with warnings.catch_warnings(action="ignore"):
        past = load_past_run(*source, files, make_tuning({}, None, **tuning), delay)
    rows = play(past.settings, past.recording).history("published")
    return pd.DataFrame(estimate_columns(past.settings, rows)), finding_records(past.settings, rows)


def listed(findings):
    return "; ".join(f"{f.kind} {f.subject} from {f.raised_h:.1f} h" for f in findings)


@pytest.fixture(scope="module")
def ecoli(reference_runs):
    """A row for each sample of a folder of runs, and each run's findings."""
    root = reference_runs("ecoli/runs", COLLAPSES)[0].parents[1]

    def score(folder, **tuning):
        source, samples, findings = choose_source(root / "simple.toml", None, None), [], {}
        for run in sorted((root / folder).iterdir()):
            files = choose_files(run, [], [])
            estimates, findings[run.name] = replayed(source, files, f"{DELAY_H} h", **tuning)
            lab = pd.read_csv(run / "lab.csv").reindex(columns=["time_h", *ASSAY_SD])
            lab["reported_h"] = lab.time_h + DELAY_H
            for name in ASSAY_SD:
                own = (f"{name}_{end}" for end in ("value", "lo", "hi"))
                lab = lab.assign(**dict(zip(own, at(estimates, name, lab.time_h), strict=True)))
                start = start_values(run).get(name, np.nan)
                lab[f"{name}_held"] = last_held(lab, name, lab.time_h, start)
            samples.append(lab.assign(run=run.name))
        return pd.concat(samples), findings

    return score


def errors(samples, column="value"):
    return {name: rms((samples[f"{name}_{column}"] - samples[name]).dropna()) for name in ASSAY_SD}


def summary(samples):
    coverage = {}
    for name, (absolute, relative) in ASSAY_SD.items():
        own = samples.dropna(subset=name)
        error = own[name] - own[f"{name}_value"]
        reach = own[f"{name}_hi"].where(error > 0, own[f"{name}_lo"]) - own[f"{name}_value"]
        held = abs(error) <= np.hypot(reach, Z_95 * (absolute + relative * own[name]))
        coverage[f"{name} coverage"] = held.mean()
    return errors(samples) | coverage


def piled_up(samples):
    return samples[(samples.time_h > 30) & (samples.S > 5)]


def beside_baselines(title, samples, plain):
    rows = {"diagnosis": summary(samples), "one filter": summary(plain)}
    show(title, rows | {"last lab value held": errors(samples, "held")})


def test_collapsing_cultures_are_followed_and_named_and_few_others_are(ecoli):
    (samples, findings), (plain, _) = ecoli("runs"), ecoli("runs", diagnosis=False)
    piled = piled_up(samples)
    beside_baselines(f"E. coli, {len(findings)} runs", samples, plain)
    beside_baselines(f"its {len(piled)} samples with piled-up glucose", piled, piled_up(plain))
    others = {run: own for run, own in findings.items() if own and run not in COLLAPSES}
    for run in [*COLLAPSES, *others]:
        print(run, listed(findings[run]))
    assert errors(samples)["X"] <= 2.4
    assert errors(samples)["S"] <= 2.8
    assert len(piled) == 16
    assert errors(piled)["X"] <= 5
    assert (piled.S_hi >= 2).all()
    for run in COLLAPSES:
        known = piled[piled.run == run].reported_h.min()
        standing = [f for f in findings[run] if (f.cleared_h or np.inf) >= known]
        print(run, f"is found {known - min(f.raised_h for f in standing):.1f} h before the lab")
        assert any(f.raised_h < known - DELAY_H / 2 for f in standing)
        assert any(f.kind == "culture" and f.cleared_h is None for f in standing)
    assert len(others) <= (len(findings) - len(COLLAPSES)) / 10


def test_feed_that_was_not_logged_is_named(ecoli):
    (samples, findings), (plain, _) = (ecoli("unlogged-feed", diagnosis=on) for on in (True, False))
    beside_baselines(f"E. coli with unlogged feed, {len(findings)} runs", samples, plain)
    assert len(findings) == 7
    for own in findings.values():
        assert ("input", "F_feed") in [f[:2] for f in own if f.cleared_h is None]


WORSE = pytest.mark.xfail(strict=True, reason="a true glucose result of zero is doubted in 3 runs")


@pytest.mark.parametrize("name", ["X", pytest.param("S", marks=WORSE)])
def test_on_other_campaigns_it_is_no_worse_than_one_filter(ecoli, name):
    (samples, findings), (plain, _) = (ecoli("with-oxygen", diagnosis=on) for on in (True, False))
    beside_baselines(f"E. coli left out, {len(findings)} runs", samples, plain)
    for run, own in findings.items():
        print(run, listed(own))
    assert errors(samples)[name] <= 1.05 * errors(plain)[name]


def test_the_rise_in_f7_is_not_blamed_on_the_analyser_alone(reference_runs, tmp_path):
    raw = reference_runs("yeast", ["F7"])[0] / "raw"
    lines = EXAMPLE.read_text(encoding="utf-8").splitlines()
    config = tmp_path / "whole.toml"
    config.write_text("\n".join(line for line in lines if not line.startswith("end =")))
    assert "end" not in tomllib.loads(config.read_text())["reactors"]["F7"]["files"]
    files = choose_files(None, [raw / "online.CSV", raw / "CO2.dat"], raw / "offline.csv")
    _, findings = replayed(choose_source(None, config, "F7"), files)
    print("\nF7:", *(f"{f.raised_h:.1f} to {f.cleared_h}: {f.message}" for f in findings), sep="\n")
    assert all(f.raised_h > 23 for f in findings)
    assert findings
    for hour in np.arange(23.1, 24.2, 0.05):  # for as long as the rise lasts
        standing = {f.kind for f in findings if f.raised_h <= hour < (f.cleared_h or np.inf)}
        assert standing != {"sensor"}


@pytest.mark.parametrize("span", [(0.5, 3.5), (0.0, 3.0), (1.0, 4.0)])
@pytest.mark.parametrize("shape", ["rise and drop", "hump"])
def test_a_false_twentyfold_rise_of_cer_is_named_and_does_little_harm(
    reference_runs, tmp_path, shape, span
):
    def falsify(online):
        share = (online.time_h - span[0]) / (span[1] - span[0])
        rise = np.sin(np.pi * share / (1 if shape == "hump" else 2)) ** 2
        return online.assign(CER=online.CER * (1 + 19 * rise.where(share.between(0, 1), 0)))

    source, found, delays = choose_source("yeast", None, None), {}, {}
    for run in reference_runs("yeast", DAY_ONE_ENDS_H):
        false = altered(run, tmp_path / "false", falsify)
        excluded = Path(shutil.copytree(false, tmp_path / "excluded" / run.name))
        table = f"signal,start_h,end_h,reason\nCER,{span[0]},{span[1]},no air\n"
        (excluded / "exclusions.csv").write_text(table)
        lab = pd.read_csv(run / "lab.csv").query(f"time_h <= {DAY_ONE_ENDS_H[run.name]}")
        for title, folder in {"diagnosed": false, "excluded": excluded}.items():
            estimates, findings = replayed(source, choose_files(folder, [], []))
            for name in ("X", "Glc", "EtOH"):
                error = (next(at(estimates, name, lab.time_h)) - lab[name]).dropna()
                found.setdefault(title, {}).setdefault(name, []).extend(error)
            if folder is false:
                named = [f.raised_h for f in findings if f[:2] == ("sensor", "CER")]
                delays[run.name] = min(named, default=np.inf) - span[0]
    scores = pd.DataFrame(found).map(rms)
    show(f"yeast, CER false from {span[0]} to {span[1]} h, {shape}; named after {delays}", scores)
    assert max(delays.values()) <= 2
    assert (scores.diagnosed <= 1.3 * scores.excluded).all()
