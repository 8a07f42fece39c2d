"""`brothsense tune`."""

from brothsense.cli import options


def tune(
    run: options.RunFolders,
    out: options.ModelOut,
    model: options.ModelName = None,
    config: options.ConfigFile = None,
    reactor: options.ReactorName = None,
    lab_delay: options.LabDelay = None,
    set_: options.Assignments = None,
    report: options.ReportFile = None,
) -> None:
    """Choose the model's noise levels so that it predicts past runs' lab values best."""
    from brothsense.cli.display import Terminal
    from brothsense.offline.jobs.tune import tune

    terminal = Terminal()
    result = tune(
        model,
        run,
        config=config,
        reactor=reactor,
        lab_delay=lab_delay,
        set=options.assignments(set_),
        out=out,
        report=report,
        monitor=terminal,
    )
    terminal.show(result)
