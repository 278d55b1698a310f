"""A slip in a centre's own templates holds no alert back, so it must take no page down either."""

import logging
from collections.abc import Callable
from typing import TypeVar

from gateway.errors import InputError
from gateway.home import Home
from gateway.rendering.environment import Templates, bundled_templates

logger = logging.getLogger(__name__)

Rendered = TypeVar("Rendered")


def with_templates(
    home: Home,
    using: Callable[[Templates], Rendered],
    warn: Callable[[str], None] = logger.warning,
) -> Rendered:
    """With the centre's templates or, where those fail, with the bundled ones."""
    try:
        return using(home.templates)
    except InputError as error:
        rendered = using(bundled_templates())
        warn(f"The bundled templates are used, because yours failed: {error}")
        return rendered
