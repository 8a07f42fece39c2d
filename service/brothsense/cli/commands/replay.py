"""`brothsense replay`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from brothsense.cli.options import ConfigFile, LabDelay, assignments


def replay(
    out: Annotated[Path, typer.Option(help="The CSV file to write.")],
    model: Annotated[
        str | None, typer.Option(help="A catalogue name or a model file. An export needs none.")
    ] = None,
    config: ConfigFile = None,
    reactor: Annotated[
        str | None, typer.Option(help="The reactor's name, if there are several.")
    ] = None,
    run: Annotated[Path | None, typer.Option(help="A run folder, or example:yeast.")] = None,
    online: Annotated[
        list[Path] | None, typer.Option(help="Online data, in place of --run.")
    ] = None,
    lab: Annotated[list[Path] | None, typer.Option(help="Lab results, with --online.")] = None,
    spectra: Annotated[
        list[Path] | None, typer.Option(help="Spectra, for the calibrations in --config.")
    ] = None,
    estimator: Annotated[
        str | None, typer.Option(help="Such as ukf or pf. By default the model's choice.")
    ] = None,
    cycle: Annotated[
        str | None, typer.Option(help='Time between estimates, such as "5 min".')
    ] = None,
    particles: Annotated[int | None, typer.Option(help="The number of particles, for pf.")] = None,
    seed: Annotated[
        int | None, typer.Option(help="The seed of the random numbers, for pf.")
    ] = None,
    set_: Annotated[
        list[str] | None, typer.Option("--set", help="Change a setting, such as initial.X=1.3.")
    ] = None,
    adapt: Annotated[str | None, typer.Option(help="Parameters to adapt: a,b or none.")] = None,
    lab_delay: LabDelay = None,
    start: Annotated[
        str | None, typer.Option(help="The run's start, for files with time stamps.")
    ] = None,
    view: Annotated[
        Literal["published", "revised", "smoothed"],
        typer.Option(help="As shown at the time, with late results put in, or from all the data."),
    ] = "published",
    report: Annotated[
        Path | None, typer.Option(help="An HTML file to write, with charts and scores.")
    ] = None,
    findings: Annotated[
        Path | None, typer.Option(help="A CSV file to write, with the findings.")
    ] = None,
    exclusions: Annotated[
        list[Path] | None,
        typer.Option(help="Files of spans to leave out, like exclusions.csv."),
    ] = None,
) -> None:
    """Estimate a past run from its files, and score the estimates against its lab values."""
    from brothsense.cli import display
    from brothsense.offline.jobs.replay import replay_result

    result = replay_result(
        model,
        run,
        config=config,
        reactor=reactor,
        online=online,
        lab=lab,
        spectra=spectra,
        estimator=estimator,
        cycle=cycle,
        particles=particles,
        seed=seed,
        set=assignments(set_),
        adapt=adapt,
        lab_delay=lab_delay,
        start=start,
        view=view,
        exclusions=exclusions,
        out=out,
        report=report,
        findings=findings,
        monitor=display.Terminal(),
    )
    display.replayed(result)
