"""Sizes past which input is refused at once, rather than left to exhaust the machine."""

MAX_ORDER = 32
MAX_MODE_LENGTH = 100_000_000
MAX_OBSERVATIONS = 100_000_000
MAX_DENSE_CELLS = 100_000_000  # 800 MB as float64
MAX_IMAGE_CELLS = 50_000_000  # 16 megapixels in colour, whose fit takes 4 to 6 GB
MAX_FACTOR_ENTRIES = 500_000_000  # 4 GB as float64
MAX_UNPACKED_BYTES = 4_000_000_000  # the most observations, at 40 bytes a line
MAX_MIP_ROWS = 1_000_000  # Pyomo needs about a minute and a gigabyte to declare this many
