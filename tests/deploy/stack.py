"""Runs the services of compose.yaml without Docker: their own commands and files, with local programs.

Container paths become folders of a copy, and each service's address a free port on loopback.
"""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import urlencode

from tests.deploy.files import BIN, DEPLOY, ROOT, on_path, read_yaml, run
from tests.support.broker import accepts
from tests.support.service import get
from tests.support.tools import free_port, tool, wait_for

_PORTS = {
    "mosquitto": 1883,
    "plsmon": 9741,
    "prometheus": 9090,
    "alertmanager": 9093,
    "webhook": 9742,
    "bridge": 9743,
}
_MONITORING = {"prometheus": "prometheus", "alertmanager": "prometheus-alertmanager"}
_WAIT = re.compile(r"\b(for|group_wait|\w+_interval): (\d+)([sm])\b")


def _shortened(wait):
    return f"{wait[1]}: {wait[2] if wait[3] == 'm' else 1}s"


class Stack:
    """Prometheus and Alertmanager wait a second for each minute of their files, and for anything less."""

    def __init__(self, folder, **variables):
        self._folder, self._variables = folder, variables
        self._compose = read_yaml("compose/compose.yaml")
        self._processes = {}
        self.ports = {name: free_port() for name in _PORTS}
        self.home = folder / "checkout/deploy/compose"
        shutil.copytree(DEPLOY, self.home.parent, ignore=shutil.ignore_patterns("secrets"))
        for needed in "docs", "models":
            (folder / "checkout" / needed).symlink_to(ROOT / needed)
        run(self.home / "make-secrets.sh")

    def secret(self, name):
        return (self.home / self._compose["secrets"][name]["file"]).read_text()

    def url(self, name):
        return f"http://127.0.0.1:{self.ports[name]}"

    def log(self, name):
        return (self._folder / f"{name}.log").read_text()

    def start(self, name, *more):
        service = self._compose["services"][name]
        local = self._mount(name, service)
        program = service.get("entrypoint") or [tool(_MONITORING[name]) if name in _MONITORING else "plsmon"]
        command = [local(word) for word in (*program, *service.get("command", []), *more)]
        if name in _MONITORING:
            command.append(f"--web.listen-address=127.0.0.1:{self.ports[name]}")
        environment = {key: local(value) for key, value in service.get("environment", {}).items()}
        for file in service.get("env_file", []):
            environment.update(line.split("=", 1) for line in (self.home / file).read_text().split())
        # Compose runs the broker as its own user. Started as root, it would change user midway.
        user = "nobody" if "user" in service and os.getuid() == 0 else None
        with (self._folder / f"{name}.log").open("a") as log:
            self._processes[name] = subprocess.Popen(
                command,
                env=on_path(Path(tool("mosquitto")).parent) | environment,
                stdout=log,
                stderr=log,
                user=user,
            )

    def _mount(self, name, service):
        """Lays out the container's files, and returns the function that points a text at them."""
        root = self._folder / name
        volumes = [volume.split(":")[:2] for volume in service.get("volumes", [])]
        binds = {target: self.home / source for source, target in volumes if source.startswith(".")}
        for secret in service.get("secrets", []):
            binds[f"/run/secrets/{secret}"] = self.home / self._compose["secrets"][secret]["file"]
        writable = {target: root / target[1:] for target in service["tmpfs"]}
        writable |= {to: self._folder / "volumes" / source for source, to in volumes if to not in binds}
        places = {to: root / to[1:] for to in (*binds, "/run/secrets", "/runbook")} | writable
        paths = re.compile(rf"(?<![\w/])({'|'.join(sorted(places, key=len, reverse=True))})\b")

        def local(text):
            text = paths.sub(lambda found: str(places[found[1]]), text)
            for peer, port in _PORTS.items():
                hosts = f"{peer}|localhost" + "|0.0.0.0" * (peer == name)
                text = re.sub(rf"\b({hosts}):{port}\b", f"127.0.0.1:{self.ports[peer]}", text)
            text = text.replace("listener 1883", f"listener {self.ports['mosquitto']} 127.0.0.1")
            text = re.sub(r"\$\{([A-Z_]+):-(.*?)\}", lambda found: self._variables.get(*found.groups()), text)
            return _WAIT.sub(_shortened, text) if name in _MONITORING else text

        for folder in writable.values():
            folder.mkdir(parents=True, exist_ok=True)
            folder.chmod(0o777)
        for target, source in binds.items():
            files = [file for file in source.iterdir() if file.is_file()] if source.is_dir() else [source]
            for file in files:
                copy = places[target] / file.relative_to(source)
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(local(file.read_text("latin-1")).encode("latin-1"))
        return local

    def until(self, condition, what):
        """Like `wait_for`, but fails at once, and with its log, if a service has failed."""

        def check():
            for name, process in self._processes.items():
                assert not process.poll(), f"{name} failed:\n{self.log(name)}"
            return condition()

        return wait_for(check, what)

    def wait_listening(self, name):
        self.until(lambda: accepts(self.ports[name]), f"{name} to listen")

    def wait_ready(self, name):
        self.wait_listening(name)
        self.until(lambda: get(f"{self.url(name)}/-/ready")[0] == 200, f"{name} to be ready")

    def wait_finished(self, name):
        self.until(lambda: self._processes[name].poll() == 0, f"{name} to finish")

    def check_health(self, name):
        service = self._compose["services"][name]
        _, program, *arguments = service["healthcheck"]["test"]
        port, local = f":{_PORTS[name]}", f":{self.ports[name]}"
        run(BIN / program, *(word.replace(port, local) for word in arguments))

    def ask(self, name, path, **parameters):
        status, text = get(f"{self.url(name)}{path}?{urlencode(parameters)}")
        assert status == 200, text
        return json.loads(text)

    def stop(self, name):
        process = self._processes.pop(name)
        process.terminate()
        process.wait()

    def close(self):
        for process in self._processes.values():
            process.kill()
            process.wait()
