"""The stated limits. docs/accuracy.md lists each; work beyond one is refused or ends in `NotCertified`."""

STATES = 600
VARYING_STATES = 100  # where A depends on time
INPUTS = 200
PRECISE_CONDITIONS = 400  # end conditions, where doubles do not suffice
SWITCHES = 200_000
DIGITS = 1_000

CONSTRAINT_ROWS = 400  # affine inequalities, once each abs is written out
CONSTRAINED_STATES = 256  # where a constraint binds, with each input whose rate is limited
CELL_STATES = 8_000  # likewise, states times the cells that follow the motion, beside four for each period
HELD_STATES = 400_000  # and with those

NONLINEAR_STATES = 40  # for the local search
NONLINEAR_INPUTS = 20
NONLINEAR_UNKNOWNS = 40_000  # states and inputs at all the nodes of a mesh
EFFORT = 100

SECONDS = 600.0  # for one call
COEFFICIENTS = 60_000_000  # numbers that hold G on its panels, and likewise on a grid
VARYING_PANELS = 50_000  # for data that depend on time
SCAN = 10_000  # times at which a Python function is checked for jumps
BITS = 65_536  # working precision in ball arithmetic

EXPRESSION_LENGTH = 10_000
EXPRESSION_DEPTH = 200
NUMBER_BITS = 40_000  # numerator or denominator of an exact number

FILE_BYTES = 64 * 2**20
FILE_DEPTH = 16  # lists and tables within each other
ROWS = 1_000_000  # times in a guess, or samples in an export
