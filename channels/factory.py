"""A channel by its name. Only that channel's library is imported."""

from channels.contract import Channel
from channels.settings import ChannelSettings


def open_channel(name: str, settings: ChannelSettings) -> Channel:
    """It connects when it is first used. Raises LookupError for a channel without settings."""
    if name == "email" and settings.email:
        from channels.email import open_email

        return open_email(settings.email)
    if name == "fax" and settings.fax:
        from channels.fax import open_fax

        return open_fax(settings.fax)
    if name == "amqp" and settings.amqp:
        from channels.amqp import open_amqp

        return open_amqp(settings.amqp)
    if name == "mqtt" and settings.mqtt:
        from channels.mqtt import open_mqtt

        return open_mqtt(settings.mqtt)
    if name == "gts" and settings.gts:
        from channels.gts import GtsChannel

        return GtsChannel(settings.gts)
    raise LookupError(f"the {name} channel has no settings")
