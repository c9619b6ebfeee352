"""The `mse` command. Installed scripts start it as `mse.cli:main`."""

from mse.cli.command import main

__all__ = ["main"]
