"""A real `prach locate --serve`, and what a page would ask of it."""

import http.client
import json
import re
import subprocess
import sys
from urllib.parse import urlsplit

from tests.host.network.brokers import until

PRACH = sys.executable, "-m", "prach.host"


def ask(link, method="GET", **headers):
    parts = urlsplit(link)
    connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=60)
    try:
        connection.request(method, f"{parts.path}?{parts.query}", headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def update(link, query=""):
    return json.loads(ask(f"{link}update.json?{query}")[1])


class Centre:
    """It works in `folder`, and adds what it says to the file `notes` there."""

    def __init__(self, folder, *arguments):
        self.folder, self.notes = folder, folder / "notes"
        self._command = [*PRACH, "locate", *map(str, arguments), "--serve", "0"]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.kill()

    def start(self):
        with self.notes.open("ab") as notes:
            self._notes_from = notes.tell()
            self.process = subprocess.Popen(
                self._command, stdout=subprocess.DEVNULL, stderr=notes, cwd=self.folder
            )

    def kill(self):
        self.process.kill()
        self.process.wait()

    @property
    def link(self):
        """Waits until it is printed."""
        until(self._printed_link, 180)
        return self._printed_link()[1].decode()

    def _printed_link(self):
        said = self.notes.read_bytes()[self._notes_from :]
        assert self.process.poll() is None, said
        return re.search(rb"Live map: (\S+)\n", said)
