"""`brothsense calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from brothsense.cli import options


def calibrate(
    analyte: Annotated[str, typer.Option(help="The lab value to predict.")],
    out: Annotated[Path, typer.Option(help="The JSON file to write.")],
    run: Annotated[
        list[Path] | None, typer.Option(help="Run folders, with spectra.csv and lab.csv.")
    ] = None,
    spectra: Annotated[
        list[Path] | None, typer.Option(help="Tables or folders of spectra, of a run or standards.")
    ] = None,
    lab: Annotated[
        list[Path] | None,
        typer.Option(help="Lab files for --spectra, unless the values are in the same table."),
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="A catalogue name or a model file, for the analyte's unit.")
    ] = None,
    config: options.ConfigFile = None,
    reactor: options.ReactorName = None,
    unit: Annotated[
        str | None,
        typer.Option(help="The analyte's unit, if no model is given.", show_default="g/L"),
    ] = None,
    spectrum: Annotated[
        str | None, typer.Option(help="Which spectra of a folder to use: NIR for spectra-NIR.csv.")
    ] = None,
    range_: Annotated[
        list[str] | None,
        typer.Option("--range", help="The wavelengths to use, such as 950-1550. By default all."),
    ] = None,
    snv: Annotated[
        bool | None,
        typer.Option(help="Scale by the standard normal variate. By default cross-validated."),
    ] = None,
    derivative: Annotated[
        int | None,
        typer.Option(min=0, max=2, help="Which derivative to take. By default cross-validated."),
    ] = None,
    window: Annotated[
        int | None,
        typer.Option(min=1, help="Points in the smoothing window. By default cross-validated."),
    ] = None,
    components: Annotated[
        int | None,
        typer.Option(min=1, max=30, help="The number of components. By default cross-validated."),
    ] = None,
    within: Annotated[
        str, typer.Option(help="How near in time to a sample its spectra must be.")
    ] = "5 min",
    interval: Annotated[
        str | None, typer.Option(help='The time between spectra that have none, such as "2 min".')
    ] = None,
    test: Annotated[
        list[Path] | None, typer.Option(help="Run folders to score on, and not to train on.")
    ] = None,
    hold_out: Annotated[
        int | None, typer.Option(min=2, help="Score on every Nth sample, and do not train on it.")
    ] = None,
    set_: Annotated[
        list[str] | None, typer.Option("--set", help="How to read the files: files.time_unit=h.")
    ] = None,
    report: options.ReportFile = None,
) -> None:
    """Calibrate spectra against lab values, by partial least squares (PLS) regression."""
    from brothsense.cli.display import Terminal
    from brothsense.offline.jobs.calibrate import calibrate

    terminal = Terminal()
    result = calibrate(
        analyte,
        run or (),
        spectra=spectra,
        lab=lab,
        model=model,
        config=config,
        reactor=reactor,
        unit=unit,
        spectrum=spectrum,
        range=range_ or (),
        snv=snv,
        derivative=derivative,
        window=window,
        components=components,
        within=within,
        interval=interval,
        test=test or (),
        hold_out=hold_out,
        set=options.assignments(set_),
        out=out,
        report=report,
        monitor=terminal,
    )
    terminal.show(result)
