"""All of PICOS: the relaxations, the paper's algorithms and randomisation. It is slow to import."""

import importlib
import random
import threading


def _import_picos() -> None:
    """On import PICOS draws its first IDs from the user's `random`. Lend it another generator.

    Putting the state back afterwards would make the user's other threads repeat their draws.
    """
    users, lent, importer = random.getrandbits, random.Random().getrandbits, threading.get_ident()

    def getrandbits(k: int, /) -> int:
        return lent(k) if threading.get_ident() == importer else users(k)

    random.getrandbits = getrandbits
    try:
        importlib.import_module("picos")
    finally:
        random.getrandbits = users


_import_picos()
