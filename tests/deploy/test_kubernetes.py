"""What kustomize makes of the manifests: against the API's schemas, and under the real plsmon."""

import re

import kubernetes_validate
import pytest
import yaml

from tests.bridge.running import Bridged
from tests.deploy.files import DEPLOY, on_path, run
from tests.deploy.host import Host
from tests.support.broker import Mosquitto
from tests.support.service import Served, get
from tests.support.tools import free_port, tool


@pytest.fixture(scope="module")
def objects():
    return list(yaml.safe_load_all(run(tool("kubectl"), "kustomize", DEPLOY / "kubernetes").stdout))


def of_kind(objects, kind):
    return [one for one in objects if one["kind"] == kind]


def job_pods(objects):
    return [job["spec"]["jobTemplate"]["spec"]["template"]["spec"] for job in of_kind(objects, "CronJob")]


def test_every_object_fits_the_strict_schema(objects):
    assert {one["kind"] for one in objects} == {"ConfigMap", "Service", "StatefulSet", "CronJob"}
    for one in objects:
        kubernetes_validate.validate(one, "1.28", strict=True)


def test_each_shard_has_a_job_on_its_node_with_its_volume_and_configuration(objects):
    [shards], [config] = of_kind(objects, "StatefulSet"), of_kind(objects, "ConfigMap")
    [claim], pod = shards["spec"]["volumeClaimTemplates"], shards["spec"]["template"]["spec"]
    assert pod["volumes"][0]["configMap"]["name"] == config["metadata"]["name"]
    assert pod["containers"][0]["args"][-1] == f"$(SHARD)/{shards['spec']['replicas']}"
    for index, job in zip(range(shards["spec"]["replicas"]), job_pods(objects), strict=True):
        name, data = f"{shards['metadata']['name']}-{index}", claim["metadata"]["name"]
        [beside] = job["affinity"]["podAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"]
        assert beside["labelSelector"]["matchLabels"] == {"statefulset.kubernetes.io/pod-name": name}
        own = {"name": data, "persistentVolumeClaim": {"claimName": f"{data}-{name}"}}
        assert job["volumes"] == [*pod["volumes"], own]
        assert job["securityContext"] == pod["securityContext"]
        for key in "image", "volumeMounts", "securityContext":
            assert job["containers"][0][key] == pod["containers"][0][key]


@pytest.mark.long
def test_a_shard_starts_answers_its_probes_and_is_retrained(objects, tmp_path, level):
    [shards], [config] = of_kind(objects, "StatefulSet"), of_kind(objects, "ConfigMap")
    pod, host = shards["spec"]["template"]["spec"], Host(tmp_path, config["data"]["plsmon.toml"], level)
    [check], [service], [retrain] = (
        pod["initContainers"],
        pod["containers"],
        job_pods(objects)[1]["containers"],
    )
    run(*map(host.local, check["command"]), env=on_path(), timeout=60)

    arguments = [host.local(word).replace("$(SHARD)", "1") for word in service["args"]]
    secrets = {
        one["name"]: one["name"].lower() for one in service["env"] if "secretKeyRef" in one["valueFrom"]
    }
    with (
        Mosquitto(tmp_path) as broker,
        Served(host.config, *arguments[2:], env=secrets | {"PLSMON_MQTT__URL": broker.url}) as served,
    ):
        assert served.process.args[-len(arguments) :] == arguments
        for probe in "startupProbe", "livenessProbe", "readinessProbe":
            assert get(served.url + service[probe]["httpGet"]["path"])[0] == 200
        assert get(f"{served.url}/metrics")[0] == 401
        command = [host.local(word) for word in retrain["command"]]
        assert "level.plsm  too_little_data" in run(*command, env=on_path()).stdout


@pytest.mark.long
def test_the_bridge_fits_the_schema_and_stays_alive_without_its_source(tmp_path, level):
    objects = list(yaml.safe_load_all(run(tool("kubectl"), "kustomize", DEPLOY / "kubernetes/bridge").stdout))
    for one in objects:
        kubernetes_validate.validate(one, "1.28", strict=True)
    [bridges], [config] = of_kind(objects, "StatefulSet"), of_kind(objects, "ConfigMap")
    [container] = bridges["spec"]["template"]["spec"]["containers"]
    text = re.sub(r"(mosquitto|plc):\d+", f"127.0.0.1:{free_port()}", config["data"]["plsmon.toml"])
    host = Host(tmp_path, text, level)
    with Bridged(
        host.config, env={one["name"]: "a secret" for one in container["env"]}, ready=False
    ) as bridge:
        assert bridge.process.args[-2:] == [host.local(word) for word in container["args"]]
        for probe, status in ("startupProbe", 200), ("livenessProbe", 200), ("readinessProbe", 503):
            assert get(bridge.url + container[probe]["httpGet"]["path"])[0] == status
        assert get(f"{bridge.url}/metrics")[0] == 401
