"""A folder that stands in for the file system of a host or a pod."""

import shutil

from tests.deploy.files import BIN


class Host:
    """It holds a shipped configuration, and the melter's model where that expects it."""

    def __init__(self, folder, config, model):
        self._places = {
            "/opt/plsmon/bin": BIN,
            "/etc/plsmon": folder / "etc",
            "/var/lib/plsmon": folder / "lib",
        }
        self.config, self.state = folder / "etc/plsmon.toml", folder / "lib"
        self.config.parent.mkdir()
        self.state.mkdir()
        self.config.write_text(self.local(config))
        shutil.copy(model, self.state / "level.plsm")

    def local(self, text):
        for place, folder in self._places.items():
            text = text.replace(place, str(folder))
        return text
