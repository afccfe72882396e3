from dataclasses import dataclass
from reknit.options import Options
@dataclass(frozen=True, kw_only=True)
class AutoOptions(Options):
    pass
def fill_auto(p,o): pass
