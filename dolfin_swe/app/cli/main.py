"""Parses the command line, and turns errors into one message and an exit status."""

import argparse
import contextlib
import io
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from mpi4py import MPI

from dolfin_swe.app.cli import commands
from dolfin_swe.app.cli.paper_command import paper
from dolfin_swe.app.paper.experiments import BEYOND, SECTION_5
from dolfin_swe.core import stack
from dolfin_swe.core.errors import InputError, ModelWarning, SolverError
from dolfin_swe.core.files import CannotWrite
from dolfin_swe.core.parallel import together
from dolfin_swe.ensemble import stopping

DONE, FAILED, BAD_INPUT, PAUSED = 0, 1, 2, 3


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command on all ranks, and return its exit status."""
    world = MPI.COMM_WORLD
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a batch job's locale may lack β and ±
    with contextlib.ExitStack() as scope:
        if world.rank:
            scope.enter_context(contextlib.redirect_stdout(io.StringIO()))
        with contextlib.redirect_stderr(io.StringIO() if world.rank else sys.stderr):
            options = _parser().parse_args(arguments)
        scope.enter_context(warnings.catch_warnings(action="once", category=ModelWarning))
        warnings.showwarning = _show_warning
        # A scheduler's warning may come while the mesh is built, or the results are written.
        scope.enter_context(stopping.listening(signal.SIGUSR1))
        try:
            with together(world), _within_range():
                options.command(options)
        except stopping.OutOfTime as pause:
            print(f"Paused: {pause} with --resume", flush=True)
            world.Barrier()
            return PAUSED
        except (InputError, SolverError, OSError, MemoryError, KeyboardInterrupt) as error:
            if world.rank == 0:
                reason = "interrupted" if isinstance(error, KeyboardInterrupt) else str(error)
                if isinstance(error, CannotWrite) and "resume" in options:
                    reason += "; nothing earlier is lost: make room, and go on with --resume"
                print(f"error: {reason or 'out of memory'}", file=sys.stderr, flush=True)
            sys.stdout.flush()
            world.Barrier()  # a launcher may end all ranks as soon as one fails
            return BAD_INPUT if isinstance(error, InputError) else FAILED
    return DONE


@contextlib.contextmanager
def _within_range() -> Iterator[None]:
    """Numbers that are each allowed may still overflow together."""
    try:
        yield
    except OverflowError as error:
        raise InputError("the case's numbers are too large together; take other units") from error


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr, flush=True)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dolfin-swe",
        description="Semilinear stochastic wave equations. Every command also runs under mpiexec.",
        epilog="Start with `dolfin-swe examples`. Exit status: 0 done, 1 failed, 2 bad input, "
        "3 paused by --wall-seconds or SIGUSR1.",
    )
    parser.add_argument("--version", action="version", version=stack.versions()["dolfin_swe"])
    choices = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(command: Callable[[argparse.Namespace], None]) -> argparse.ArgumentParser:
        own = choices.add_parser(
            command.__name__, help=command.__doc__, description=command.__doc__
        )
        own.set_defaults(command=command)
        return own

    def add_output(own: argparse.ArgumentParser, default: str) -> None:
        own.add_argument(
            "-o", "--output", type=Path, metavar="DIR", help=f"default: results/{default}"
        )
        earlier = own.add_mutually_exclusive_group()
        earlier.add_argument("--resume", action="store_true", help="continue from DIR's checkpoint")
        earlier.add_argument(
            "--overwrite", action="store_true", help="replace earlier results in DIR"
        )

    for command in (
        commands.run,
        commands.sweep,
        commands.converge,
        commands.estimate,
        commands.check,
    ):
        own = add(command)
        own.add_argument("case", type=Path, metavar="CASE.toml")
        own.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="TABLE.KEY=VALUE",
            help="override a key of the case file; an empty value removes it",
        )
        if command is commands.check:
            own.add_argument(
                "-o", "--output", type=Path, metavar="DIR", help="the folder whose disk is judged"
            )
        else:
            add_output(own, "CASE")
            own.add_argument(
                "--wall-seconds",
                dest="set",
                action="append",
                type="output.wall_seconds={}".format,
                metavar="N",
                help="write a checkpoint after that long, and end with status 3",
            )

    own = add(paper)
    own.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"by default section 5: {', '.join(SECTION_5)}. Or `beyond`: {', '.join(BEYOND)}",
    )
    own.add_argument("--quick", action="store_true", help="small sizes, which take seconds")
    add_output(own, "paper")

    own = add(commands.examples)
    own.add_argument("name", nargs="?", metavar="NAME", help="the example to write out")
    own.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: NAME.toml")
    return parser
