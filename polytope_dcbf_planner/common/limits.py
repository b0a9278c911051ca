"""How large input may be. Each limit is far above real use, and is checked before the work that it bounds."""

MAX_YAML_BYTES = 4 * 2**20
MAX_YAML_DEPTH = 32
MAX_YAML_VALUES = 200_000  # with every alias counted in full
MAX_PATH_BYTES = 64 * 2**20
MAX_PATH_POSES = 500_000
MAX_URDF_BYTES = 16 * 2**20
MAX_MESH_BYTES = 512 * 2**20
MAX_IMAGE_BYTES = 2**30
MAX_RECORD_BYTES = 2**31  # a stored run, unpacked
MAX_CELLS = 150_000_000
MAX_GRID_RECTANGLES = 2_000_000
MAX_MAP_VERTICES = 40_000  # a circle counts as one
MAX_FOOTPRINT_VERTICES = 256
MAX_PARTS = 32
MAX_MOVERS = 1_000
MAX_COORDINATE = 1e12  # m
MAX_CLOUD_POINTS = 1_000_000  # in one message
MAX_NEAR_HITS = 200_000  # that one sensor's memory holds within the car's reach
MAX_FAR_HITS = 20_000  # and beyond it
