"""`demo`: the whole path on local servers."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.output import warn
from gateway.errors import GatewayError

commands = typer.Typer()


@commands.command()
def demo(
    out: Annotated[Path, typer.Option(help="Where to leave what was received.")] = Path(
        "demo-output"
    ),
) -> None:
    """Issue Albania 2019 as an exercise, through local servers that start and stop with it."""
    from gateway.cli.sending import trouble_in
    from gateway.cli.status import print_deliveries
    from gateway.delivery.tracking import event_deliveries, state_counts
    from gateway.demo.albania import play_albania
    from gateway.demo.stage import Stage

    warn("Starting local servers…")
    with Stage(out) as stage:
        for note in stage.notes:
            warn(note)
        alert, bulletin = play_albania(stage.home)
        with stage.home.database.read() as connection:
            deliveries = event_deliveries(connection, alert.event)
            counts = state_counts(connection, alert.event)
        print(bulletin, end="")
        print_deliveries(deliveries, len(deliveries))
        if trouble := trouble_in(counts):
            raise GatewayError(trouble)
        files = stage.save_received()
    certificate = out / "home" / "keys" / "certificate.pem"
    print(
        f"\nWhat each receiver got is in {out / 'received'}. To look further:\n"
        f"  tsunami-gateway verify {files[0]} --cert {certificate}\n"
        f"  tsunami-gateway status --home {out / 'home'}\n"
        f"  tsunami-gateway audit verify --home {out / 'home'}"
    )
