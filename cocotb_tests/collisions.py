"""Makes a simulation as harsh as a block RAM that has been spared its bypass."""

import re

_NAME = r"(\\\S+ |\w+)"
_DECLARATION = re.compile(rf"\(\* no_rw_check = 1 \*\)\s*reg \[\d+:0\] {_NAME} ?\[")


def with_unknown_collisions(verilog):
    """A memory marked NO_COLLISIONS gives X for the word that is being written."""
    return "endmodule".join(map(_in_module, verilog.split("endmodule")))


def _in_module(text):
    for name in map(re.escape, _DECLARATION.findall(text)):
        ((enable, written),) = re.findall(rf"if \((.+)\)\n +{name}\[(.+)\] <= ", text)

        def spoilt(read, enable=enable, written=written):
            return f"<= ({enable}) && ({written}) == ({read[2]}) ? 'bx : {read[1]};"

        text, reads = re.subn(rf"<= ({name}\[(.+)\]);", spoilt, text)
        assert reads == 1
    return text
