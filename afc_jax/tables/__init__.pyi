from ._read import Coordinate as Coordinate
from ._read import Format as Format
from ._read import Pairs as Pairs
from ._read import read_pairs as read_pairs
from ._source import read_bytes as read_bytes
