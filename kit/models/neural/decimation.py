"""How many samples a network needs."""

from kit.types import Band

_OVERSAMPLING = 2.2  # samples in a period of the highest frequency: the filters do not end sharply


def stride_for(sfreq: float, bands: tuple[Band, ...]) -> int:
    """Every how many samples one is needed, after a band-pass to any of the bands."""
    highest = max(high for _, high in bands)
    return max(1, int(sfreq / (_OVERSAMPLING * highest)))


def kept_samples(n_times: int, stride: int) -> int:
    return -(-n_times // stride)
