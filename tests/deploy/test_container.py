"""The Dockerfile and the Compose file, as far as they can be checked without Docker."""

import re
import stat
import tomllib

from tests.deploy.files import BIN, DEPLOY, ROOT, read_yaml, run

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
COMPOSE = read_yaml("compose/compose.yaml")


def test_the_dockerfile_passes_hadolint_and_does_not_run_as_root():
    run(BIN / "hadolint", DEPLOY / "Dockerfile")
    assert re.findall(r"^USER (\d+)", DOCKERFILE, re.M)[-1] != "0"


def test_the_build_context_holds_what_the_wheel_is_built_from():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project, wheel = settings["project"], settings["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = {"pyproject.toml", project["readme"], *project["license-files"], *wheel["packages"]}
    needed |= wheel["force-include"].keys()
    assert set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.M)) == needed


def test_compose_fits_its_specification():
    run(BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose/compose.yaml")


def test_compose_refers_only_to_what_exists_and_publishes_on_loopback():
    for service in COMPOSE["services"].values():
        for source in (volume.split(":")[0] for volume in service["volumes"]):
            assert source in COMPOSE["volumes"] or (DEPLOY / "compose" / source).exists()
        if build := service.get("build"):
            assert (DEPLOY / "compose" / build["context"] / build["dockerfile"]).is_file()
        assert set(service.get("secrets", [])) <= COMPOSE["secrets"].keys()
        assert set(service.get("depends_on", [])) <= COMPOSE["services"].keys()
        for port in service.get("ports", []):
            assert re.fullmatch(r"(127\.0\.0\.1|\$\{\w+:-127\.0\.0\.1\}):\d+:\d+", port)


def test_secrets_are_random_private_and_kept(stack):
    made = {name: stack.secret(name) for name in COMPOSE["secrets"]}
    assert len({secret for secret in made.values() if re.fullmatch("[0-9a-f]{48}", secret)}) == len(made)
    assert stat.S_IMODE((stack.home / "secrets").stat().st_mode) == 0o700
    run(stack.home / "make-secrets.sh")
    assert made == {name: stack.secret(name) for name in made}
