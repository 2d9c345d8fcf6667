from ._newdata import read_newdata as read_newdata
from ._newdata import read_setting as read_setting
from ._read import Table as Table
from ._read import read_pairs as read_pairs
from ._request import Coordinate as Coordinate
from ._request import Format as Format
from ._request import Study as Study
from ._source import read_bytes as read_bytes
