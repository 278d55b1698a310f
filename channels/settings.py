"""Where each channel sends, and how it logs in. Secrets are named here, never held."""

import re
from email.utils import parseaddr
from pathlib import Path
from string import Formatter
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

_ATOM = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
MAILBOX = re.compile(rf"{_ATOM}(\.{_ATOM})*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*")


def _host(text: str) -> str:
    if not re.fullmatch(r"[\w.-]+|[0-9A-Fa-f.]*(:[0-9A-Fa-f.]*){2,}", text):
        raise ValueError("must be a host name or an address, without a scheme or port")
    return text


def _sender(text: str) -> str:
    if not text.isprintable() or not MAILBOX.fullmatch(parseaddr(text)[1]):
        raise ValueError("must be a mailbox, as in 'Warning Centre <alerts@centre.example>'")
    return text


def _mailbox_template(*names: str) -> AfterValidator:
    """A mailbox with one of the named placeholders in it."""

    def check(template: str) -> str:
        used = {name for _, name, _, _ in Formatter().parse(template) if name is not None}
        if not used or not used <= set(names):
            wanted = " or ".join(f"{{{name}}}" for name in names)
            raise ValueError(f"must contain {wanted} and no other placeholder")
        if not MAILBOX.fullmatch(template.format_map(dict.fromkeys(names, "1"))):
            raise ValueError("must be a mailbox once it is filled in")
        return template

    return AfterValidator(check)


def _plain_topic(topic: str) -> str:
    if "+" in topic or "#" in topic:
        raise ValueError("must be one topic, without the wildcards + and #")
    return topic


Text = Annotated[str, Field(min_length=1, max_length=255, pattern=r"^[^\x00-\x1f\x7f]+$")]
Workers = Annotated[int, Field(ge=1, le=512)]
Seconds = Annotated[float, Field(gt=0, le=600)]
Heartbeat = Annotated[int, Field(ge=1, le=3600)]


class Section(BaseModel):
    # A password typed into the settings by mistake must not come back in the error.
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    def relative_to(self, folder: Path) -> Self:
        """The same settings with every relative path starting from the folder."""
        return self.model_copy(update={name: _anchored(value, folder) for name, value in self})


def _anchored(value: object, folder: Path) -> object:
    match value:
        case Path():
            return folder / value.expanduser()
        case Section():
            return value.relative_to(folder)
        case tuple():
            return tuple(_anchored(item, folder) for item in value)
        case dict():
            return {name: _anchored(item, folder) for name, item in value.items()}
    return value


class Endpoint(Section):
    """A host and the TLS spoken to it."""

    host: Annotated[str, AfterValidator(_host)]
    port: Annotated[int, Field(ge=1, le=65535)]
    tls: Literal["implicit", "starttls", "none"] = "implicit"
    ca_file: Path | None = None  # without it, the system's authorities
    cert_file: Path | None = None  # a client certificate
    key_file: Path | None = None  # its key, unless cert_file holds that too

    @model_validator(mode="after")
    def _certificates_are_used(self) -> Self:
        if self.tls == "none" and (self.ca_file or self.cert_file):
            raise ValueError('ca_file and cert_file have no effect with tls = "none"')
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    @property
    def label(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Server(Endpoint):
    """An endpoint with a login."""

    username: Text | None = None
    password_env: Text | None = None
    password_file: Path | None = None

    @model_validator(mode="before")
    @classmethod
    def _holds_no_password(cls, given: object) -> object:
        if isinstance(given, dict) and "password" in given:
            raise ValueError("a password is not kept here: use password_env or password_file")
        return given

    @model_validator(mode="after")
    def _login_is_whole(self) -> Self:
        if self.password_env and self.password_file:
            raise ValueError("give password_env or password_file, not both")
        if (self.password_env or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        return self


class SmtpServer(Server):
    tls: Literal["implicit", "starttls", "none"] = "starttls"


class AmqpServer(Server):
    tls: Literal["implicit", "none"] = "implicit"
    virtual_host: Text = "/"


class MqttServer(Server):
    tls: Literal["implicit", "none"] = "implicit"


class GtsServer(Endpoint):
    """The WMO socket protocol has no login; a node knows its peer by address or certificate."""

    tls: Literal["implicit", "none"] = "implicit"


class SmtpSettings(Section):
    """What email and fax share."""

    servers: Annotated[tuple[SmtpServer, ...], Field(min_length=1)]
    sender: Annotated[str, AfterValidator(_sender)]
    return_address: Annotated[str, _mailbox_template("id")] | None = None
    timeout_s: Seconds = 15
    workers: Workers = 2


class EmailSettings(SmtpSettings):
    reply_address: Annotated[str, _mailbox_template("token")] | None = None
    success_reports: bool = True  # ask for a report of arrival too, not only of failure
    workers: Workers = 8


class FaxSettings(SmtpSettings):
    address_template: Annotated[str, _mailbox_template("digits", "e164")]
    document: Literal["pdf", "tiff"] = "pdf"


class AmqpSettings(Section):
    servers: Annotated[tuple[AmqpServer, ...], Field(min_length=1)]
    reply_address: Text | None = None  # a queue
    heartbeat_s: Heartbeat = 30
    timeout_s: Seconds = 10
    workers: Workers = 2


class MqttSettings(Section):
    servers: Annotated[tuple[MqttServer, ...], Field(min_length=1)]
    protocol: Annotated[Literal["5", "3.1.1"], BeforeValidator(lambda given: str(given))] = "5"
    reply_address: Annotated[Text, AfterValidator(_plain_topic)] | None = None  # a topic
    reply_client_id: Text | None = None  # names the session in which the broker keeps replies
    heartbeat_s: Heartbeat = 30
    timeout_s: Seconds = 10
    workers: Workers = 2


class SocketLink(Section):
    kind: Literal["socket"] = "socket"
    servers: Annotated[tuple[GtsServer, ...], Field(min_length=1)]
    digits: Literal[3, 5] = 3


class FileLink(Section):
    kind: Literal["file"] = "file"
    folder: Path
    spare_folders: tuple[Path, ...] = ()
    file_names: Literal["heading", "numbered"] = "heading"
    signature: bool = False  # write the detached signature beside each file
    digits: Literal[3, 5] = 3


Link = Annotated[SocketLink | FileLink, Field(discriminator="kind")]


class GtsSettings(Section):
    links: Annotated[dict[Text, Link], Field(min_length=1)]
    timeout_s: Seconds = 10


class ChannelSettings(Section):
    email: EmailSettings | None = None
    fax: FaxSettings | None = None
    amqp: AmqpSettings | None = None
    mqtt: MqttSettings | None = None
    gts: GtsSettings | None = None
