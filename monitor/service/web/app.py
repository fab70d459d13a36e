"""The HTTP application: the page, the API and the metrics."""

from dataclasses import dataclass

from aiohttp import web

from monitor.configuration.settings import HttpSettings
from monitor.http.listener import guarded_app
from monitor.service.pipeline.channels import Channels
from monitor.service.pipeline.requests import Requests
from monitor.service.status import Status
from monitor.service.web.api import Api
from monitor.service.web.metrics import Metrics
from monitor.service.web.operating import Operating
from monitor.service.web.static_files import add_page
from monitor.store.writer import Store


@dataclass(frozen=True)
class View:
    """What the handlers work with. They run between batches, and change things only through `requests`."""

    channels: Channels
    status: Status
    metrics: Metrics
    store: Store
    requests: Requests


def make_app(view: View, settings: HttpSettings) -> web.Application:
    app = guarded_app(settings, lambda: view.status.faults, lambda: view.metrics.render())
    add_page(app)
    Api(view.channels, view.status, view.store.path, bool(settings.operator_token)).add_to(app)
    Operating(view.channels, view.store, view.requests, settings).add_to(app)
    return app
