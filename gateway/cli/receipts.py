"""`receipts`: what came back from the far side."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import JsonOption
from gateway.cli.output import print_json, print_table
from gateway.errors import InputError

commands = typer.Typer()
receipts = typer.Typer(help="Returned mail, fax confirmations and replies.", no_args_is_help=True)
commands.add_typer(receipts, name="receipts")


@receipts.command()
def read(
    file: Annotated[Path, typer.Argument(help="One mail (.eml), or - for standard input.")],
    as_json: JsonOption = False,
) -> None:
    """Show what one returned mail says. Needs no home, and changes nothing."""
    from dataclasses import asdict

    from channels.returned_mail import read_returned_mail
    from gateway.intake.text import read_bytes, source_name

    mail = read_returned_mail(read_bytes(file))
    if not (mail.sender or mail.sent_to or mail.subject or mail.recipients):
        raise InputError(f"{source_name(file)} is no mail; save it with its headers, as .eml")
    if as_json:
        print_json({name: value for name, value in asdict(mail).items() if name != "body"})
        return
    print(f"{mail.kind.capitalize()} from {mail.sender or 'an unnamed sender'}: {mail.subject}")
    if rows := [
        (r.recipient, r.action, r.status, r.diagnostic) for r in mail.recipients if r.action
    ]:
        print()
        print_table(("Recipient", "Action", "Status", "Diagnostic"), rows)
