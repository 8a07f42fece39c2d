"""`brothsense replay`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from brothsense.cli.options import assignment
from brothsense.errors import InputError


def replay(
    out: Annotated[Path, typer.Option(help="The CSV file to write.")],
    model: Annotated[
        str | None, typer.Option(help="A catalogue name or a model file; an export has its own.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(help="A configuration, in place of --model.")
    ] = None,
    reactor: Annotated[str | None, typer.Option(help="Which one, if it has several.")] = None,
    run: Annotated[Path | None, typer.Option(help="A run folder.")] = None,
    online: Annotated[
        list[Path] | None, typer.Option(help="Online data, in place of --run.")
    ] = None,
    lab: Annotated[list[Path] | None, typer.Option(help="Lab results, with --online.")] = None,
    spectra: Annotated[
        list[Path] | None, typer.Option(help="Spectra, for the calibrations in --config.")
    ] = None,
    estimator: Annotated[str | None, typer.Option(help="By default the model's choice.")] = None,
    cycle: Annotated[
        str | None, typer.Option(help='Time between estimates, such as "5 min".')
    ] = None,
    particles: Annotated[int | None, typer.Option(help="For pf.")] = None,
    seed: Annotated[int | None, typer.Option(help="For pf.")] = None,
    set_: Annotated[
        list[str] | None, typer.Option("--set", help="Such as initial.X=1.3 or online.CER.sd=5%.")
    ] = None,
    adapt: Annotated[str | None, typer.Option(help="Parameters to adapt: a,b or none.")] = None,
    lab_delay: Annotated[
        str | None, typer.Option(help="From sampling to result; overrides reported_h.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(help="The run's start, for files with time stamps.")
    ] = None,
    view: Annotated[
        Literal["published", "revised"], typer.Option(help="As shown at the time, or in hindsight.")
    ] = "published",
    report: Annotated[
        Path | None, typer.Option(help="An HTML file to write, with charts and scores.")
    ] = None,
    findings: Annotated[
        Path | None, typer.Option(help="A CSV file to write, of what was found to be wrong.")
    ] = None,
    exclusions: Annotated[
        list[Path] | None,
        typer.Option(help="Spans in which signals are invalid, as in exclusions.csv."),
    ] = None,
) -> None:
    """Estimate a past run from its files, and score the estimates against its lab values."""
    from brothsense.cli import display
    from brothsense.engine.findings import finding_records
    from brothsense.engine.recording import play
    from brothsense.files.output import check_output, write_output
    from brothsense.files.runs.estimates import estimate_columns, to_csv
    from brothsense.files.runs.findings import findings_csv
    from brothsense.offline.replay import (
        choose_files,
        choose_source,
        load_past_run,
        make_tuning,
        own_model,
    )
    from brothsense.offline.scores import compare, score

    assignments = dict(map(assignment, set_ or []))
    tuning = make_tuning(
        assignments, adapt, estimator=estimator, cycle=cycle, particles=particles, seed=seed
    )
    source, files = (
        choose_source(model or own_model(run, config), config, reactor),
        choose_files(run, online or [], lab or [], spectra or [], exclusions or []),
    )
    inputs = [*files.tables, Path(source[0].model.source), Path(config or "")]
    outputs: dict[Path, str] = {}
    for flag, path in (("--out", out), ("--report", report), ("--findings", findings)):
        if path:
            check_output(path, inputs)
            if (other := outputs.setdefault(path.resolve(), flag)) != flag:
                raise InputError(f"must be another file than {other}", flag)
    past = load_past_run(*source, files, tuning, lab_delay, start)
    display.notes(past.notes)
    with display.progress("Estimating", past.recording.last_cycle(past.settings)) as advance_to:
        archive = play(past.settings, past.recording, advance_to)
    write_output(out, to_csv(estimate_columns(past.settings, archive.history(view))))
    published = archive.history("published")
    records = finding_records(past.settings, published)
    if findings:
        write_output(findings, findings_csv(records))
    display.findings(records)
    doubts = list(display.doubts(past.settings, archive))
    display.notes(doubts)
    scores = score(compare(past.settings, past.recording, published))
    display.scores(past.settings, scores)
    if report:
        from brothsense.offline.reports.replay import replay_report

        analytes = past.settings.model.spec.lab
        table = [
            (s.analyte, analytes[s.analyte].unit, s.count, s.estimate, s.open_loop, s.last_held)
            for s in scores
        ]
        notes = [*past.notes, *doubts]
        write_output(report, replay_report(past.settings, past.recording, archive, table, notes))
