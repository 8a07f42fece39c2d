"""`brothsense demo`."""

from typing import Annotated

import typer


def demo(
    scenario: Annotated[str, typer.Argument(help="Which process to simulate.")] = "penicillin",
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port of the page and the API.")
    ] = 8000,
    speed: Annotated[
        float | None, typer.Option(help="How many times faster than real time.")
    ] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            "--fault",
            metavar="FAULT",
            help="Let something go wrong, as in the examples above. Repeat it for several.",
        ),
    ] = None,
) -> None:
    """Run a simulated plant, its lab and the soft sensor together.

    With --fault pump:F_glc@12 the glucose feed stops arriving at 12 h, after 80 seconds.

    A fault is KIND:TARGET@START+HOURS=SIZE, in process hours. +HOURS is optional. For penicillin:

    \b
    gain:CER@12+6=1.6           CER reads 60 % too high for 6 h
    drift:BiomassProbe@6=0.3    the probe's error grows by 0.3 g/L each hour
    frozen:BiomassProbe@6       the probe repeats its last value
    pump:F_glc@12+5             no feed arrives for 5 h; its scale goes on
    strength:F_glc@12=0.6       the feed has 60 % of its stated strength
    bolus:F_glc@12=0.1          0.1 L of feed is added, and nobody logs it
    collapse@12=0.1             uptake capacity falls to a tenth
    lab:X@10=1.5                the next biomass result is 50 % too high
    """
    from brothsense.cli.compiling import compiling_alongside

    with compiling_alongside():
        from brothsense.cli.process import favour_short_work, run_until_stopped
        from brothsense.simulation.demo import demonstrate

        run_until_stopped(demonstrate(scenario, port, speed, fault or (), favour_short_work))
