"""Start a process that has the package loaded already, which saves seconds of importing.

It is forked from a clean server, and so inherits nothing of the test. It skips the interpreter's
start and end, so a test of either must use `subprocess`.
"""

import multiprocessing
import os
from contextlib import contextmanager

if "forkserver" in multiprocessing.get_all_start_methods():
    _CONTEXT = multiprocessing.get_context("forkserver")
    _CONTEXT.set_forkserver_preload(["mse.commands.run", "mse.cli.display", "distributed"])
else:
    _CONTEXT = multiprocessing.get_context("spawn")

_PRELUDE = """
import os, sys
sys.argv[1:] = arguments
os.environ.update(environment)
os.dup2(os.open(stderr, os.O_WRONLY | os.O_CREAT), 2)
"""


@contextmanager
def forked(code, *arguments, stderr=os.devnull, **environment):
    """Run `code` as `python -c` would, and kill the process on leaving."""
    names = {"arguments": list(map(str, arguments)), "environment": environment}
    process = _CONTEXT.Process(target=exec, args=(_PRELUDE + code, names | {"stderr": stderr}))
    process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()
