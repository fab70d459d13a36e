"""The HTTP application: the page, the API and the metrics."""

from dataclasses import dataclass
from pathlib import Path

from aiohttp import web

from monitor.configuration.settings import HttpSettings
from monitor.http.listener import guarded_app
from monitor.service.pipeline.channels import Channels
from monitor.service.status import Status
from monitor.service.web.api import Api
from monitor.service.web.metrics import Metrics
from monitor.service.web.static_files import add_page


@dataclass(frozen=True)
class View:
    """What a handler may read, as `request.app[VIEW]`. Handlers run between batches, never within one."""

    channels: Channels
    status: Status
    metrics: Metrics
    store: Path
    """For a `StoreReader`."""


VIEW = web.AppKey("view", View)


def make_app(view: View, settings: HttpSettings) -> web.Application:
    app = guarded_app(settings, lambda: view.status.faults, lambda: view.metrics.render())
    app[VIEW] = view
    add_page(app)
    Api(view.channels, view.status, view.store).add_to(app)
    return app
