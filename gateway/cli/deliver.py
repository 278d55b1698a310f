"""Looking after deliveries: `deliver`, `resend` and `acknowledge`."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import HomeOption, OperatorOption, open_home, operator_name
from gateway.cli.output import warn
from gateway.cli.sending import WAIT_S, EventArgument, WaitOption
from gateway.errors import GatewayError

commands = typer.Typer()


@commands.command()
def deliver(
    home: HomeOption = Path(),
    wait: Annotated[float, typer.Option(min=0, help="Seconds to keep trying.")] = WAIT_S,
    follow: Annotated[
        bool, typer.Option("--follow", help="Go on until stopped, as a node without a console.")
    ] = False,
) -> None:
    """Read the receipts that have come, and send what waits in the outbox."""
    from gateway.delivery import running
    from gateway.delivery.tracking import waiting_count

    with open_home(home) as opened:
        if follow:
            running.follow(opened)
            return
        for problem in running.fetch_receipts(opened):
            warn(f"Receipts were not read: {problem}")
        running.deliver(opened, wait)
        with opened.database.read() as connection:
            if waiting := waiting_count(connection):
                raise GatewayError(f"{waiting} deliveries still wait; `status` says why")
    print("Nothing waits in the outbox.")


@commands.command()
def resend(
    delivery: Annotated[str, typer.Argument(help="A delivery's id, as `status` shows it.")],
    home: HomeOption = Path(),
    operator: OperatorOption = None,
    wait: WaitOption = WAIT_S,
) -> None:
    """Send the event's latest message again to the route of a delivery."""
    from gateway.delivery import escalation, running

    with open_home(home) as opened:
        event = escalation.resend(opened, delivery, operator_name(operator))
        running.deliver(opened, wait, event)
    print(f"Queued again; `status {event}` shows how it went.")


@commands.command()
def acknowledge(
    event: EventArgument,
    subscriber: Annotated[str, typer.Argument(help="Who has the messages.")],
    home: HomeOption = Path(),
    note: Annotated[str, typer.Option(help="How you know, like 'phoned at 03:12'.")] = "",
    operator: OperatorOption = None,
) -> None:
    """Record that a subscriber told you they have the event's messages."""
    from gateway.delivery.receipts import acknowledge_for

    with open_home(home) as opened:
        count = acknowledge_for(opened, event, subscriber, operator_name(operator), note)
    print(f"Acknowledged {count} deliveries.")
