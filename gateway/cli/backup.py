"""`backup` and `restore`."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import HomeOption, JsonOption, OperatorOption, open_home, operator_name
from gateway.cli.output import print_json, warn
from gateway.errors import GatewayError

commands = typer.Typer()


@commands.command("backup")
def backup_command(
    file: Annotated[Path, typer.Argument(help="The file to make, or a folder to make it in.")],
    home: HomeOption = Path(),
    operator: OperatorOption = None,
    as_json: JsonOption = False,
) -> None:
    """Save settings, keys, the centre's own files and the database, while the service runs."""
    from gateway.backup.making import make_backup

    with open_home(home) as opened:
        backup = make_backup(opened, file, operator_name(operator))
    if as_json:
        print_json(backup)
        return
    print(f"Made {backup.file}. It holds the private keys: keep it as safe as they are.")
    for why in backup.left_out:
        warn(f"Left out: {why}")


@commands.command("restore")
def restore_command(
    file: Annotated[Path, typer.Argument(help="What `backup` made.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The home folder to make.")],
    settings: Annotated[
        Path | None, typer.Option(help="Another gateway.toml, as for another database.")
    ] = None,
    resume_deliveries: Annotated[
        bool,
        typer.Option("--resume-deliveries", help="Go on sending what was waiting in the outbox."),
    ] = False,
    operator: OperatorOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make a home folder from a backup. Deliveries that were waiting are withheld."""
    from gateway.backup.restoring import restore

    restored = restore(file, folder, operator_name(operator), settings, resume_deliveries)
    if as_json:
        print_json(restored)
    else:
        print(f"Restored {folder}. Run `doctor` and `status` before you start the service.")
    if restored.audit_problem:
        raise GatewayError(
            f"it can send, but its audit log is not intact: {restored.audit_problem}"
        )
