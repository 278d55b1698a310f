"""What gateway.toml can say. Relative paths start at the home folder."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PositiveFloat

from channels.mailbox import MailboxSettings
from channels.settings import MAILBOX, ChannelSettings, Section, Server
from gateway.terms import Status

WebAddress = Annotated[
    str, Field(pattern=r"^https?://[^\s?#]+$"), AfterValidator(lambda url: url.rstrip("/"))
]
Mailboxes = tuple[Annotated[str, Field(pattern=f"^{MAILBOX.pattern}$")], ...]


class PostgresqlSettings(Server):
    port: Annotated[int, Field(ge=1, le=65535)] = 5432
    tls: Literal["starttls", "none"] = "starttls"
    database: str


class DeliverySettings(Section):
    max_retry_s: PositiveFloat = 30  # the longest pause between two tries
    lease_s: Annotated[float, Field(ge=1)] = 10  # a silent node's work is taken over after this
    escalate_after_s: PositiveFloat = 120  # when no server has taken a delivery by then


class ReceiptSettings(Section):
    mailbox: MailboxSettings | None = None
    poll_s: PositiveFloat = 10
    fax_confirmation_min: PositiveFloat = 15  # applies when there is a mailbox to read


class OfficeSettings(Section):
    """Mail to the centre's own people, over the email channel."""

    notices_to: Mailboxes = ()
    checkpoints_to: Mailboxes = ()
    checkpoint_every_min: PositiveFloat = 60


class ServiceSettings(Section):
    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8080
    trusted_proxies: tuple[str, ...] = ()  # addresses whose X-Forwarded-* headers count
    session_hours: PositiveFloat = 13  # outlasts a twelve-hour shift


class Settings(Section):
    centre: str = "ingv"
    mode: Literal["exercise", "live"] = "exercise"
    max_age_hours: PositiveFloat = 3  # an older earthquake starts no actual alert unasked
    simulate: bool = True  # after an alert has left
    public_url: WebAddress | None = None  # where recipients reach the service
    gauges: Path | None = None  # a table of the centre's sea-level gauges, laid out like points
    templates: Path | None = None
    locales: Path | None = None
    postgresql: PostgresqlSettings | None = None  # without it, SQLite in the home folder
    channels: ChannelSettings = ChannelSettings()
    delivery: DeliverySettings = DeliverySettings()
    receipts: ReceiptSettings = ReceiptSettings()
    office: OfficeSettings = OfficeSettings()
    service: ServiceSettings = ServiceSettings()

    @property
    def default_status(self) -> Status:
        return Status.ACTUAL if self.mode == "live" else Status.EXERCISE
