# From the root of the checkout: docker build -f deploy/Dockerfile -t plsmon .
FROM python:3.11-slim AS base

FROM base AS build
COPY . /source
RUN python -m venv /opt/plsmon && /opt/plsmon/bin/pip install --no-cache-dir "/source[dask,opcua,sparkplug,instruments]"

FROM base
RUN groupadd --gid 10001 plsmon \
    && useradd --uid 10001 --gid 10001 --no-log-init --home-dir /var/lib/plsmon plsmon \
    && install --directory --owner 10001 --group 10001 /var/lib/plsmon
COPY --from=build /opt/plsmon /opt/plsmon
ENV PATH=/opt/plsmon/bin:$PATH
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/plsmon
EXPOSE 9741
ENTRYPOINT ["plsmon"]
CMD ["serve", "/etc/plsmon/plsmon.toml"]
