"""Why a call takes long. That is no fault of the data, so it is no warning."""

import sys


def tell(reason: str) -> None:
    print(f"spp-gpu: {reason}", file=sys.stderr, flush=True)
