"""The command line. Nothing here imports JAX until a command needs it."""

import os
import signal
import sys
import warnings
from typing import Any, NoReturn

import click

from lindjax._cli.commands import lindjax
from lindjax._text.names import printable


def _say(kind: str, message: object) -> None:
    click.echo(f"lindjax: {kind}: {printable(' '.join(str(message).split(chr(10))))}", err=True)


def run(arguments: list[str]) -> int:
    """The exit code of a command. Every failure is one line on stderr."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            code = lindjax.main(arguments, "lindjax", standalone_mode=False)
        sys.stdout.flush()
        return code or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.UsageError as error:
        _say(
            "error",
            f"{error.format_message()} See '{error.ctx.command_path if error.ctx else 'lindjax'} "
            "--help'.",
        )
        return 2
    except BrokenPipeError:
        return 141
    except OSError as error:
        _say(
            "error",
            f"{error.filename}: {error.strerror}; check the path" if error.filename else error,
        )
    except (ValueError, TypeError, ImportError) as error:
        _say("error", error)
    except MemoryError:
        _say("error", "out of memory; ask for less")
    except Exception as error:
        if os.environ.get("LINDJAX_DEBUG"):
            raise
        _say("error", f"{type(error).__name__}: {error} (set LINDJAX_DEBUG=1 for the traceback)")
    return 1


def _interrupt(*_: Any) -> NoReturn:
    # An exception would have to wait for threads that are compiling, or be swallowed by JAX.
    os.write(2, b"\nlindjax: interrupted\n")
    os._exit(130)


def main() -> NoReturn:
    signal.signal(signal.SIGINT, _interrupt)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    code = run(sys.argv[1:])
    if code == 141:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(code)
