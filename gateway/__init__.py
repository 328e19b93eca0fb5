"""Errata: the gateway through which US options exchanges settle erroneous trades."""

import sys

from gateway.moved import Moved

sys.meta_path.append(Moved())
