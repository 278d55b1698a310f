"""Mail with the reader's own link to the acknowledgement page."""

import logging
from dataclasses import replace

from channels.contract import Message
from gateway.delivery.packing import CAP, reader_edition, stored_bulletins
from gateway.errors import GatewayError
from gateway.home import Home
from gateway.rendering import mail
from gateway.rendering.bulletins import normal_edition
from gateway.store.events import centre_of, stored_alert

logger = logging.getLogger(__name__)


def with_link(home: Home, identifier: str, message: Message) -> Message:
    """The link lies under the signature, so this mail is composed and signed on its own.

    That happens as it is sent, where it holds up nobody else. If it fails, the common mail goes.
    """
    try:
        with home.database.read() as connection:
            alert = stored_alert(connection, identifier)
            centre = centre_of(connection, alert.event)
            signed = {b.edition: b for b in stored_bulletins(connection, identifier).values()}
        reader = reader_edition(message.headers)
        bulletin = signed[normal_edition(reader, centre)].replace(edition=reader)
        cap = signed[normal_edition(CAP, centre)]
        url = f"{home.settings.public_url}/acknowledge/{message.reply_token}"
        entity = mail.compose(alert, centre, bulletin, cap, home.templates, url)
        return replace(message, body=home.keys.signer().sign_mime(entity))
    except (GatewayError, KeyError) as error:
        logger.warning("mail %s goes without its acknowledgement link: %s", message.id, error)
        return message
