"""`serve`: the service that a centre runs around the clock."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import HomeOption, open_home_patiently

commands = typer.Typer()


@commands.command("serve")
def serve_command(
    home: HomeOption = Path(),
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="0 takes a free one. Default: 8080, or the setting."),
    ] = None,
    host: Annotated[
        str | None,
        typer.Option(help="The address to listen on. Default: loopback, or the setting."),
    ] = None,
) -> None:
    """Run the console, the API, the feeds and delivery, until SIGTERM or Ctrl-C."""
    from gateway.web.logs import log_as_json
    from gateway.web.service import serve

    log_as_json()
    with open_home_patiently(home) as opened:
        settings = opened.settings.service
        serve(opened, host or settings.host, settings.port if port is None else port)
