"""`read`: another centre's bulletin as an alert, with nothing sent."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.options import JsonOption
from gateway.cli.output import print_json, print_table, warn
from gateway.errors import GatewayError

if TYPE_CHECKING:
    from gateway.alert import Alert

commands = typer.Typer()

BulletinFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A NEAM bulletin or CAP file; - for standard input.")
]


@commands.command("read")
def read_command(file: BulletinFile, as_json: JsonOption = False) -> None:
    """Show what another centre's bulletin says. Sends nothing."""
    from gateway.intake.bulletins import read_alert

    bulletin = read_alert(file)
    alert = bulletin.alert
    if as_json:
        summary = {"level": alert.level, "countries": alert.countries}
        print_json(summary | alert.model_dump(mode="json") | {"unread": bulletin.unread})
    else:
        _print_summary(alert)
        _print_tables(alert)
    for text in bulletin.unread:
        warn(f"Not read: {text}")
    if bulletin.unread:
        raise GatewayError("part of the bulletin was not read; check it against the original")


def _print_summary(alert: "Alert") -> None:
    import textwrap

    from gateway.rendering.levels import by_alert_level, level_changes

    lines = [
        (
            "Message",
            f"{alert.number:03}, {alert.kind}, issued {alert.issued_at:%Y-%m-%d %H:%M} UTC",
        ),
        ("Status", alert.status.upper()),
        ("Issuer", alert.issuer),
    ]
    if alert.relayed_by:
        lines.append(("Relayed by", alert.relayed_by))
    if alert.correction:
        lines.append(("Corrects", f"{alert.correction.number:03}: {alert.correction.reason}"))
    if quake := alert.earthquake:
        lines += [
            ("Earthquake", f"M{quake.magnitude:.1f} {quake.region or ''}"),
            ("", f"{quake.time:%Y-%m-%d %H:%M} UTC"),
            ("", f"{quake.latitude:.2f}, {quake.longitude:.2f}, {quake.depth_km:g} km deep"),
        ]
    lifted = "lifted for " if alert.kind.is_final else ""
    for level in sorted(alert.listed, key=lambda level: -level.rank):
        lines.append((level.capitalize(), lifted + ", ".join(alert.listed[level])))
    for before, after, countries in level_changes(alert):
        lines.append(("Changed", f"from {before} to {after}: {', '.join(countries)}"))
    for level, countries in by_alert_level(alert.other_alerts).items():
        lines.append(("Other alert", f"{level} still in force for {', '.join(countries)}"))
    for label, text in lines:
        print(textwrap.fill(text, 100, initial_indent=f"{label:13}", subsequent_indent=" " * 13))


def _print_tables(alert: "Alert") -> None:
    clock = "%Y-%m-%d %H:%M"
    if points := [point for point in alert.points if point.level.is_alert]:
        print()
        print_table(
            ["Level", "Country", "Forecast point", "Arrival, UTC"],
            [
                (p.level, p.country, p.name, p.arrival.strftime(clock) if p.arrival else "unknown")
                for p in points
            ],
        )
    if alert.observations:
        print()
        print_table(
            ["Country", "Gauge", "Time, UTC", "Amplitude, m", "Period, min"],
            [
                (o.country, o.name, o.time.strftime(clock), f"{o.amplitude_m:.2f}", o.period_min)
                for o in alert.observations
            ],
        )
