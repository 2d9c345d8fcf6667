"""The package's warning category."""


class FitWarning(UserWarning):
    """A fit ran, but something about it needs attention.

    >>> issubclass(FitWarning, UserWarning)
    True
    """
