"""A receiver for Alertmanager that prints a line for each alert: python webhook.py HOST:PORT"""

import json
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        for alert in json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"]:
            labels, notes = alert["labels"], alert["annotations"]
            words = (
                labels.get("severity"),
                labels["alertname"],
                notes.get("summary"),
                notes.get("description"),
                notes.get("page_url"),
                notes.get("runbook_url"),
            )
            print(alert["status"], *filter(None, words), flush=True)
        self.send_response_only(204)
        self.end_headers()


if __name__ == "__main__":
    host, _, port = sys.argv[1].rpartition(":")
    HTTPServer((host, int(port)), Receiver).serve_forever()
