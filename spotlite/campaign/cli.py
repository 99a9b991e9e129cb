"""The ``spotlite`` command. Data goes to standard output, and everything else to standard error."""

from __future__ import annotations

import io
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from spotlite.campaign.config import Campaign, blame, load
from spotlite.campaign.objectives import load_function
from spotlite.errors import ConfigError, OutsideSpaceWarning, StorageError
from spotlite.loop import Optimizer, Result, minimize, tables
from spotlite.loop.storage import Storage
from spotlite.loop.study import Study

BAD_INPUT, INTERRUPTED = 2, 130

app = typer.Typer(
    help="Optimize an expensive black box that a config file describes.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The campaign's TOML file.")]


@app.command()
def run(config: ConfigPath) -> None:
    """Run a campaign, or resume it where it stopped."""
    campaign = load(config)
    limits = campaign.config.run
    if campaign.space.size is None and limits.max_evals is limits.max_time is limits.target is None:
        raise ConfigError(
            f"{config}: run: needs max_evals, max_time or target, or it would never stop"
        )
    with blame(config, "objective.function"):
        objective = load_function(campaign.config.objective.function, config.parent)
    plot = (campaign.output / "convergence.png").absolute()  # the objective may change directory
    with blame(config, "run"):  # so that a later ValueError is the objective's own
        options = {
            name: campaign.options[name] for name in ("direction", "seed", "storage", "initial")
        }
        Optimizer(campaign.space.variables, **options)
    result = minimize(objective, campaign.space.variables, **campaign.options)
    _print_summary(campaign, result)
    _save_plot(result, campaign.config.objective.name, plot)
    print(f"Plot:  {campaign.output / plot.name}")
    if result.reason == "interrupted":
        raise typer.Exit(INTERRUPTED)
    if result.params is None:
        raise typer.Exit(1)


@app.command()
def export(
    config: ConfigPath,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write here, not to standard output."),
    ] = None,
) -> None:
    """Print all trials as CSV."""
    campaign = load(config)
    if not campaign.study.is_file():
        raise ConfigError(f"{config}: run.output: there is no study at {campaign.study} yet")
    if (
        output
        and output.exists()
        and any(output.samefile(kept) for kept in (campaign.study, config))
    ):
        raise typer.BadParameter(f"{output} is the campaign's own file", param_hint="--output")
    study = Study(campaign.space, campaign.config.objective.direction, Storage(campaign.study))
    text = io.StringIO()
    with study.transaction(write=False):
        tables.write_csv(study.trials, campaign.space, campaign.config.objective.name, text)
    if output is None:
        sys.stdout.buffer.write(text.getvalue().encode())
        return
    try:
        output.write_bytes(text.getvalue().encode())
    except OSError as error:
        raise typer.BadParameter(
            f"cannot write {output}: {error.strerror}", param_hint="--output"
        ) from None


def _print_summary(campaign: Campaign, result: Result) -> None:
    failed = result.trials["error"][result.trials["state"] == "failed"]
    failures = (
        f", of which {len(failed)} failed (the last: {failed.iloc[-1]})" if len(failed) else ""
    )
    print(f"Stopped ({result.reason}) after {result.nfev} trials{failures}.")
    if result.params is None:
        print("No trial has a result.")
    else:
        print(f"Best {campaign.config.objective.name}: {result.value:.10g}")
        for name, value in result.params.items():
            print(f"  {name} = {value!r}")
    print(f"Study: {campaign.study}")


def _save_plot(result: Result, name: str, path: Path) -> None:
    from matplotlib.figure import Figure  # slow to import, and only needed at the end

    from spotlite.report import plot_convergence

    figure = Figure(figsize=(7, 4), layout="constrained")
    plot_convergence(result, figure.subplots()).set_ylabel(name, parse_math=False)
    try:
        figure.savefig(path, dpi=150)
    except OSError as error:
        raise StorageError(f"cannot write the plot {path}: {error.strerror}") from None


def main() -> None:
    """Run the command. The project's own errors get a message, and an objective's a traceback."""
    show_warning = warnings.showwarning

    def show_briefly(message: Warning | str, *details: object, **more: object) -> None:
        if isinstance(message, OutsideSpaceWarning):
            print(f"warning: {message}", file=sys.stderr)
        else:
            show_warning(message, *details, **more)  # type: ignore[arg-type]

    warnings.showwarning = show_briefly
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal lacks must not crash
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="spotlite")
    except (ConfigError, StorageError) as error:
        print(f"error: {error}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, ValueError) else 1)
