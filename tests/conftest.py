import os

from hypothesis import settings

# More threads than a small machine has cores, so that hand-overs between them are exercised.
os.environ.setdefault("NUMBA_NUM_THREADS", "4")

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")
