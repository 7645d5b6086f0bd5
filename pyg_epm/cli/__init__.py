"""The command line. Until the arguments are parsed, nothing but the standard library is imported."""

import errno
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pyg_epm.cli.arguments import MISTAKE, parse
from pyg_epm.cli.messages import Messages

_FAILURE = 1
# What a shell reports after SIGINT and SIGPIPE.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def _run(options: dict[str, Any], messages: Messages) -> tuple[str, int]:
    """Run the command, write its report, and return what goes to stdout and the exit status."""
    from pyg_epm import io
    from pyg_epm._compiled import quick_start
    from pyg_epm.cli.commands import COMMANDS
    from pyg_epm.cli.inputs import check, check_outputs
    from pyg_epm.report import outline, page, records

    check(options)
    check_outputs(options)
    command = options["command"]
    with quick_start():
        answer = COMMANDS[command](options)
        if "report" in options:
            title = os.path.basename(options["file"])
            io.write_whole(options["report"], page.as_html(answer.outline, title, options["typed"], messages.seen))
        text = records.as_json(command, answer.record()) if options.get("json") else outline.as_text(answer.outline)
    return text, answer.status


def _print(text: str) -> bool:
    """Print ``text``, and say whether anybody still listens."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except OSError as error:
        if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:  # The latter is how Windows says it.
            raise
        with suppress(OSError, AttributeError):  # Python would complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return False
    return True


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``pyg-epm`` and return its exit status."""
    options = parse(sys.argv[1:] if argv is None else argv)
    with Messages(options["command"]) as messages:
        try:
            output, status = _run(options, messages)
            messages.show()
            return status if _print(output) else _PIPE_CLOSED
        except BrokenPipeError:  # An output file can be a pipe too.
            return _PIPE_CLOSED
        except (ValueError, OSError, ImportError) as error:
            messages.fail(error)
            return MISTAKE
        except (RuntimeError, MemoryError) as error:  # As from a solve that does not converge.
            messages.fail(error)
            return _FAILURE
        except KeyboardInterrupt:
            return _INTERRUPTED
