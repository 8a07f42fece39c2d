"""`brothsense fit`."""

from typing import Annotated, Literal

import typer

from brothsense.cli import options

Seed = Annotated[int, typer.Option(min=0, help="The seed for the random start points.")]
Loss = Annotated[
    Literal["robust", "normal"], typer.Option(help="With robust, outliers count for less.")
]
ExactStart = Annotated[
    bool, typer.Option("--exact-start", help="Keep every value fixed that is not in --free.")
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
            "By default the adapted parameters that affect the runs' measurements."
        ),
    ] = None,
    set_: options.Assignments = None,
    starts: options.Starts = 4,
    seed: Seed = 0,
    loss: Loss = "robust",
    exact_start: ExactStart = False,
    observability_weight: Annotated[
        float, typer.Option(min=0, help="The weight of observability (F_obs) in the cost.")
    ] = 0.0,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Compare several observability weights.")
    ] = False,
    sensors: Annotated[
        list[str] | None,
        typer.Option(help="The channels to judge observability with. By default the runs' own."),
    ] = None,
    hidden: options.Hidden = None,
    report: options.ReportFile = None,
) -> None:
    """Fit a model's parameters to past runs, and write the model with the new values."""
    from brothsense.cli.display import Terminal
    from brothsense.offline.jobs.fit import fit

    terminal = Terminal()
    result = fit(
        model,
        run,
        config=config,
        reactor=reactor,
        free=free,
        set=options.assignments(set_),
        starts=starts,
        seed=seed,
        loss=loss,
        exact_start=exact_start,
        observability_weight=observability_weight,
        sweep=sweep,
        sensors=sensors,
        hidden=hidden,
        out=out,
        report=report,
        monitor=terminal,
    )
    terminal.show(result)
