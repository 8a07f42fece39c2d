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
        list[Path] | None, typer.Option(help="Their lab values, unless they stand beside them.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="A catalogue name or a model file, for the analyte's unit.")
    ] = None,
    config: options.ConfigFile = None,
    reactor: options.ReactorName = None,
    unit: Annotated[
        str | None, typer.Option(help="Of the analyte, without a model.", show_default="g/L")
    ] = None,
    spectrum: Annotated[
        str | None, typer.Option(help="Of several in a folder: NIR for spectra-NIR.csv.")
    ] = None,
    range_: Annotated[
        list[str] | None, typer.Option("--range", help="Such as 950-1550. By default all.")
    ] = None,
    snv: Annotated[
        bool | None, typer.Option(help="Standard normal variate. By default cross-validated.")
    ] = None,
    derivative: Annotated[
        int | None, typer.Option(min=0, max=2, help="By default cross-validated.")
    ] = None,
    window: Annotated[
        int | None, typer.Option(min=1, help="Savitzky-Golay points. By default cross-validated.")
    ] = None,
    components: Annotated[
        int | None, typer.Option(min=1, max=30, help="By default cross-validated.")
    ] = None,
    within: Annotated[str, typer.Option(help="How near to a sample a spectrum must be.")] = "5 min",
    interval: Annotated[
        str | None, typer.Option(help='Between spectra that have no times, such as "2 min".')
    ] = None,
    test: Annotated[
        list[Path] | None, typer.Option(help="Run folders to score on, and not to train on.")
    ] = None,
    hold_out: Annotated[
        int | None, typer.Option(min=2, help="Likewise every Nth sample; 2 for alternate ones.")
    ] = None,
    set_: Annotated[
        list[str] | None, typer.Option("--set", help="How to read the files: files.time_unit=h.")
    ] = None,
    report: options.ReportFile = None,
) -> None:
    """Calibrate spectra against lab values by PLS, to read them as an online channel."""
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
