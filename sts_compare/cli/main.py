"""The `sts` program: its commands, and how each kind of error ends it."""

import gc
import os
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Annotated

import typer

from sts_compare.cli import design_commands, experiment_commands, instance_commands, terminal
from sts_compare.cli.options import Command
from sts_compare.version import __version__
from sts_models.support.scratch import scratch_folder

# Garbage is collected after so many allocations. At Python's 700, it takes a tenth of the start.
ALLOCATIONS_PER_COLLECTION = 100_000

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})
for command in (
    experiment_commands.compare,
    design_commands.solve,
    design_commands.check,
    design_commands.check_proof,
    design_commands.plot,
    instance_commands.generate,
    instance_commands.convert,
    experiment_commands.report,
    experiment_commands.falsify,
    experiment_commands.tune,
):
    app.command(cls=Command)(command)


@app.callback(invoke_without_command=True)
def _program(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Exact and heuristic methods for the Steiner tree-star problem."""
    if version or context.invoked_subcommand is None:
        print(__version__ if version else context.get_help())
        raise typer.Exit


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    terminal.prepare()
    try:
        status = typer.main.get_command(app).main(arguments, "sts", standalone_mode=False)
        sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        return terminal.INTERRUPTED
    except BrokenPipeError:  # the reader has seen enough, as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        status, message = _explained(error)
        terminal.say(f"sts: {' '.join(message.splitlines())}")
    return int(status or 0)


def _explained(error: Exception) -> tuple[int, str]:
    """The exit status and the message for an expected error. Any other is raised again."""
    from sts_compare.records.run_record import MethodFailedError
    from sts_models import InputError, VerificationError

    if hasattr(error, "format_message"):  # Typer's usage errors have no public base class
        return terminal.BAD_INPUT, error.format_message()
    if isinstance(error, InputError | OSError):
        return terminal.BAD_INPUT, str(error)
    if isinstance(error, MemoryError):
        return terminal.BAD_INPUT, "there is not enough memory for an instance of this size"
    if isinstance(error, MethodFailedError):
        return terminal.NEGATIVE_VERDICT, str(error)
    if isinstance(error, VerificationError):
        return terminal.NEGATIVE_VERDICT, f"stopped, as no result can be trusted: {error}"
    raise error


def main() -> None:
    gc.set_threshold(ALLOCATIONS_PER_COLLECTION)
    with ExitStack() as stack:
        with suppress(OSError):  # libraries too would leave files behind if we were killed
            tempfile.tempdir = str(stack.enter_context(scratch_folder()))
        status = run()
    gc.freeze()  # or Python would search all modules for cycles once more, only to exit
    sys.exit(status)
