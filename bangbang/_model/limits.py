"""The stated limits. docs/limits.md explains each; work beyond one is refused or ends in `NotCertified`."""

STATES = 600
INPUTS = 200
SWITCHES = 200_000
DIGITS = 1_000

SECONDS = 600.0  # for one call
COEFFICIENTS = 60_000_000  # numbers that hold G on its panels, and likewise on a grid
BITS = 65_536  # working precision in ball arithmetic

EXPRESSION_LENGTH = 10_000
EXPRESSION_DEPTH = 200
NUMBER_BITS = 40_000  # numerator or denominator of an exact number

FILE_BYTES = 64 * 2**20
FILE_DEPTH = 16  # lists and tables within each other
ROWS = 1_000_000  # times in a guess, or samples in an export
