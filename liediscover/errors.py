"""The ways in which a run ends without an answer."""


class InputError(ValueError):
    """The data, an option or a config is unusable. The command line exits with 2."""


class InconclusiveError(RuntimeError):
    """The data were read, but support no conclusion. The command line exits with 3."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, after which something was saved; the message says what. The command line exits with 130."""
