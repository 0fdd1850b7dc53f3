"""A light station: `python station.py ADDRESS NAME`, in a folder with `NAME.air` and `due`.

It logs and publishes the detections in `NAME.air` of as many seconds as `due` has bytes, at the
pace of a busy site. After a restart it goes on from the end of its log.
"""

import json
import sys
import time
from pathlib import Path

from prach.host.commands._publishing import outlet

PERIOD_S = 0.05


class Line(str):
    def to_record(self):
        return json.loads(self)


def main(address, name):
    log = Path(f"{name}.jsonl")
    with outlet(log, address, name) as out:
        Path(f"{name}.up").touch()
        done = log.read_text().count("\n")
        for line in map(Line, Path(f"{name}.air").read_text().splitlines()[done:]):
            time.sleep(PERIOD_S)
            while line.to_record()["second"] >= Path("due").stat().st_size:
                time.sleep(PERIOD_S)
            out.append(line)
        time.sleep(3600)


if __name__ == "__main__":
    main(*sys.argv[1:])
