"""Errors whose text is written for the operator."""


class GatewayError(Exception):
    """The work failed, or a check did not hold. The command line exits with 1."""


class InputError(GatewayError):
    """A file, option or setting is wrong; nothing was changed. The command line exits with 2."""
