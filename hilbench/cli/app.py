"""The `hilbench` command: finds its subcommands, and turns errors into exit codes."""

import atexit
import gc
import importlib
import io
import logging
import os
import pkgutil
import sys
from typing import Annotated

import typer

from hilbench import __version__
from hilbench.cli import commands
from hilbench.core.errors import BenchFault, HilbenchError
from hilbench.core.registry import fault_of


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hilbench {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """A test bench and software radio receiver for high-Doppler links."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        app.command(found.name, cls=getattr(module, "Parser", None))(module.command)
    return app


def main() -> None:
    # The matrices here are small: BLAS threads would only spin, and take the radio's core.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # sweeping numba's objects would add a quarter of a second
    gc.set_threshold(5000, 2)  # and sweeping while they are imported, a tenth
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash an ASCII terminal
        sys.stdout.reconfigure(errors="replace")
    log = logging.getLogger("hilbench")
    log.setLevel(logging.INFO)
    log.addHandler(logging.StreamHandler())
    try:
        build_app()(prog_name="hilbench")
    except HilbenchError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except Exception as error:
        if fault := fault_of(error):
            print(f"Error: {fault} Correct the plug-in.", file=sys.stderr)
            sys.exit(HilbenchError.exit_code)
        if not isinstance(error, OSError):
            raise
        print(f"Error: {error}. Check the path, permissions and free space.", file=sys.stderr)
        sys.exit(BenchFault.exit_code)
