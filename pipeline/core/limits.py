"""Sizes beyond which input is refused. All lie well above real use; docs/case-format.md lists them."""

STATES = 2000
CHANNELS = 32
DEGREE = 100
DELAY_TERMS = 64
EXPRESSION_LENGTH = 20_000
NESTING = 40
EQUATIONS = 300  # of the process, and again of each controller
BLOCK_USES = 600
OPERATIONS = 100  # brackets and products in one equation
RESPONSES = 100
SIGNAL_WIDTH = 128
DESIGNS = 2000
FAILURE_CASES = 20_000  # of one design: all combinations of 12 channels, or up to three of 32
UNCERTAIN_PARAMETERS = 24
UNCERTAIN_CHANNELS = 32  # with unmodelled dynamics
TUNED_PARAMETERS = 60
CASE_BYTES = 100_000_000
YAML_BYTES = 2_000_000  # YAML and TOML parse slowly; large matrices belong in JSON or a model file
INCLUDED_FILES = 100
INCLUDED_BYTES = 4_000_000  # of all that one case includes
DATA_BYTES = 500_000_000
UNPACKED_BYTES = 250_000_000  # of what is read from one compressed file
ALIAS_VALUES = 1_000_000
