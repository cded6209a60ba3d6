"""Small files for the readers' tests."""

import math
import warnings

from otsp_gym import Instance, Notice, Plane
from otsp_gym.files import load_instance

LOG = "x,y,release,penalty\n1.5,-2.25,0.5,1200.5\n3,4,2,inf\n"
LOG_INSTANCE = Instance(Plane(), [((1.5, -2.25), 0.5, 1200.5), ((3, 4), 2, math.inf)])

SOLOMON = """tiny

VEHICLE
NUMBER     CAPACITY
  2         50

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      10         10          0          0        200          0
    1      11         11          7         30         90          5
    2      13         14          9         20         80          5
    3       4          2          1          5         70          5
"""


def tsplib(points, weight_type="EUC_2D", more=""):
    rows = "".join(f"{node} {' '.join(map(str, point))}\n" for node, point in enumerate(points, 1))
    return f"NAME: t\nDIMENSION: {len(points)}\nEDGE_WEIGHT_TYPE : {weight_type}\nNODE_COORD_SECTION\n{rows}{more}EOF\n"


def explicit(layout, size, weights):
    header = f"DIMENSION: {size}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    return f"{header}EDGE_WEIGHT_SECTION\n{weights}\n"


def write(folder, content, name="data"):
    """The name has no suffix, so only the content can tell the format."""
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def quietly(path, load=load_instance, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)
        return load(path, **options)


def read(folder, content, load=load_instance, **options):
    return quietly(write(folder, content), load, **options)


def notices(folder, content, load=load_instance, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load(write(folder, content), **options)
    return " ".join(str(warning.message) for warning in caught)
