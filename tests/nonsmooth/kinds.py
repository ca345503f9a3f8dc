"""The kinds of problem, and which kind each seed draws."""

import numpy as np

from . import autonomous, bands, driven, echoes, events, manufactured

FAMILIES = {
    kind: family
    for family in (driven, manufactured, bands, echoes, events, autonomous)
    for kind in family.KINDS
}
KINDS = tuple(FAMILIES)
# Large systems are costly, so they are drawn a third as often as each other kind.
_CYCLE = (*KINDS, *2 * [kind for kind in KINDS if kind != "large"])


def kind_of(seed):
    return _CYCLE[seed % len(_CYCLE)]


def draw(seed):
    kind = kind_of(seed)
    return FAMILIES[kind].draw(np.random.default_rng(seed), kind)
