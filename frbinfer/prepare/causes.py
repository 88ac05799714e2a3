"""Why samples are left out."""

from enum import IntEnum


class Cause(IntEnum):
    """0 stands for a sample that is kept."""

    FILE = 1
    MASK = 2
    BAND = 3
    BANDPASS = 4
    DEAD = 5
    PADDING = 6
    UNSTEADY = 7
    FLASH = 8
    UNDISPERSED = 9
    SPARSE = 10

    @property
    def key(self) -> str:
        """Its name in JSON."""
        return self.name.lower()


WORDS = {
    Cause.FILE.key: "flagged or missing in the file",
    Cause.MASK.key: "named in your mask",
    Cause.BAND.key: "outside your band",
    Cause.BANDPASS.key: "without a gain in your bandpass",
    Cause.DEAD.key: "dead",
    Cause.PADDING.key: "padding",
    Cause.UNSTEADY.key: "loud, still or unsteady off the pulse",
    Cause.FLASH.key: "flashes or drop-outs in one channel",
    Cause.UNDISPERSED.key: "undispersed interference",
    Cause.SPARSE.key: "too few samples on or off the pulse",
}
