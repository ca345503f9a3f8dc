"""Reading the advice in a message, and following it."""

import re

import numpy as np
import pytest


def advice_of(call, *arguments, **options):
    """Return the message with which a call is refused."""
    with pytest.raises((TypeError, ValueError)) as caught:
        call(*arguments, **options)
    return str(caught.value)


def warning_of(call, *arguments, **options):
    """Return the message of a call's only warning."""
    with pytest.warns(RuntimeWarning) as caught:
        call(*arguments, **options)
    (warning,) = caught
    return str(warning.message)


def follow(advice, pattern, **names):
    """Evaluate the code that a message suggests."""
    return eval(re.search(pattern, advice)[1], {"np": np, **names})
