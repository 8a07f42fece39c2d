"""`brothsense fit`."""

import math
from typing import Annotated, Literal

import typer

from brothsense.cli import options
from brothsense.errors import InputError

Seed = Annotated[int, typer.Option(min=0, help="Of the fit's starts.")]
Loss = Annotated[Literal["robust", "normal"], typer.Option(help="Whether outliers count for less.")]
ExactStart = Annotated[
    bool, typer.Option("--exact-start", help="Hold all that is not free, even if it has an sd.")
]


def fit(
    run: options.RunFolders,
    out: options.ModelOut,
    model: options.ModelName = None,
    config: options.ConfigFile = None,
    reactor: options.ReactorName = None,
    free: Annotated[
        list[str] | None,
        typer.Option(
            help="Parameters to fit, as a,b; initial.X frees each run's start value of X. "
            "By default the adapted parameters that the runs can tell of."
        ),
    ] = None,
    set_: options.Assignments = None,
    starts: options.Starts = 4,
    seed: Seed = 0,
    loss: Loss = "robust",
    exact_start: ExactStart = False,
    observability_weight: Annotated[
        float, typer.Option(min=0, help="Adds this times F_obs to the cost.")
    ] = 0.0,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Show the trade-off over a range of weights.")
    ] = False,
    sensors: Annotated[
        list[str] | None,
        typer.Option(help="The online channels that F_obs is about. By default the runs'."),
    ] = None,
    hidden: options.Hidden = None,
    report: options.ReportFile = None,
) -> None:
    """Fit a model's parameters to past runs, and write the model with the new values."""
    from brothsense.cli import display
    from brothsense.cli.workbench import Workbench, progress
    from brothsense.offline.fitting import report as reporting
    from brothsense.offline.fitting import search
    from brothsense.offline.fitting.trade_off import SWEEP, split_for, trade_off
    from brothsense.offline.reports.document import Document

    if not math.isfinite(observability_weight):
        raise InputError("must be a finite number", "--observability-weight")
    if (sensors or hidden) and not (observability_weight or sweep):
        raise InputError("--sensors and --hidden need --observability-weight or --sweep")
    bench, split = Workbench((model, config, reactor), run, set_, report, out), None
    if observability_weight or sweep:
        split = split_for(bench.runs, options.names(sensors), options.names(hidden))
    chosen = search.FitOptions(options.names(free), starts, seed, exact_start, loss == "robust")
    with progress("Fitting") as advance_to:
        result = search.fit(bench.runs, chosen, advance_to)
    display.notes(note for part in result.problem.parts for note in part.trajectory.notes)
    changes, found = result.changes(), {}
    if split:
        with progress("Weighing observability") as advance_to:
            found = trade_off(result, split, [observability_weight, *SWEEP * sweep], advance_to)
        changes = result.changes(found[observability_weight].coordinates)

    def describe(document: Document) -> None:
        reporting.describe(result, document)
        if split:
            reporting.describe_trade_off(result, split, found, observability_weight, document)

    def draw(document: Document) -> None:
        if split:
            document.figure(reporting.trade_off_chart(found))
        reporting.draw(result, document, found.get(observability_weight))

    bench.write_model(out, changes)
    bench.present(f"Fit of the {bench.model.name} model", describe, draw)
